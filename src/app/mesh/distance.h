/* The exact distance from a point to a set of points, segments or triangles, by a tree of bounding boxes. */
#pragma once

#include "app/input/failure.h"

typedef struct {
  PetscReal corner[3][3]; /* The first dim corners count; coordinates beyond dim are zero. */
  PetscInt  group;
} Facet;

typedef struct FacetTree_ *FacetTree;

/* Copies those of the facets that are in the group. */
PetscErrorCode FacetTreeCreate(PetscInt dim, PetscInt count, const Facet facet[], PetscInt group, FacetTree *tree);
PetscErrorCode FacetTreeDestroy(FacetTree *tree);

/* Fastest when the point is near the last one. */
PetscReal FacetTreeDistance(FacetTree tree, const PetscReal x[3]);
