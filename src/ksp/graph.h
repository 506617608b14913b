/* A rank's rows of a matrix, for passes that read a value at each neighbour. */
#pragma once

#include "level/matrows.h"
#include "sys/parallel.h"

/* An array of values has one for each own row, and then one for each ghost: entry k of rows.far reads m + column[k]. */
typedef struct {
  VIMGMatRows rows;
  PetscInt    ghosts;
  PetscSF     halo; /* NULL on one rank */
} VIMGGraph;

/* Whether the matrix is assembled, or can be. */
PETSC_INTERN PetscErrorCode VIMGHasEntries(Mat A, PetscBool *has);
/* All three are collective. */
PETSC_INTERN PetscErrorCode VIMGGraphOpen(Mat A, VIMGGraph *graph);
PETSC_INTERN PetscErrorCode VIMGGraphClose(VIMGGraph *graph);

static inline PetscErrorCode VIMGGraphExchange(const VIMGGraph *graph, PetscScalar values[])
{
  return graph->halo ? VIMGBroadcast(graph->halo, MPIU_SCALAR, values, values + graph->rows.near.m) : PETSC_SUCCESS;
}

/* Its place in rows.near, or -1. */
static inline PetscInt VIMGGraphFindDiagonal(const VIMGGraph *graph, PetscInt i)
{
  const VIMGRows *near = &graph->rows.near;

  for (PetscInt k = near->start[i]; k < near->end[i]; k++)
    if (near->column[k] == i) return k;
  return -1;
}
