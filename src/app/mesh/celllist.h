/* A simplicial mesh as plain lists on one rank: what the built-in shapes and the Gmsh reader produce. */
#pragma once

#include "app/input/failure.h"

typedef struct {
  PetscInt number;
  char     name[256]; /* Empty if it has none. */
} Group;

typedef struct {
  PetscInt   vertex[4];
  PetscInt   group;  /* A facet in several groups is listed once for each. */
  PetscInt64 number; /* The file's, for messages. */
} Simplex;

typedef struct {
  PetscInt   dim, vertices, cells, facets, groups;
  PetscReal *x; /* dim coordinates for each vertex. */
  Simplex   *cell, *facet;
  Group     *group;
} CellList;

/* The box is x0, x1, y0, y1, z0, z1. Its sides are the groups 1 to 6, in that order. */
PetscErrorCode CellListCreateBox(PetscInt dim, PetscInt cells, const PetscReal box[], CellList *list);

/* The disc inside a square box. Its boundary is a regular polygon with a vertex on the right and 6 * rings sides. */
PetscErrorCode CellListCreateDisc(PetscInt rings, const PetscReal box[], CellList *list);

PetscErrorCode CellListReadGmsh(const char path[], CellList *list);

/* Drops repeated cells and unused vertices, orients the cells as DMPlex does, and refuses those without volume. */
PetscErrorCode CellListRepair(const char name[], CellList *list);

PetscErrorCode CellListDestroy(CellList *list);
