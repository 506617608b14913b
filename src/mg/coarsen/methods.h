/* The two methods of the coarsener. */
#pragma once

#include "level/operator.h"

/* Dirichlet rows are no part of the coarse space, nor are the empty rows of a Galerkin operator. */
static inline PetscBool VIMGIsCoarsened(const VIMGOperator *op, VIMGIndex slot)
{
  return (PetscBool)(!op->isolated[slot] && op->A.diagonal[slot] > 0.0);
}

/* Collective. Each replaces the modes or fields of the rows, which are as in VIMGCoarsener, with the coarser level's. */
PETSC_INTERN PetscErrorCode VIMGCoarsenByAggregation(const VIMGOperator *op, PetscInt modes, PetscScalar *mode[],
                                                     VIMGSparse *P);
PETSC_INTERN PetscErrorCode VIMGCoarsenClassically(const VIMGOperator *op, PetscScalar *field[], VIMGSparse *P);

/* aggregates.c. Numbers the aggregate of each node from 0, or gives it -1 if it has none. Not collective. */
PETSC_INTERN PetscErrorCode VIMGAggregate(const VIMGOperator *op, VIMGIndex aggregate[], VIMGIndex *count);
