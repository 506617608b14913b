/*
  Algebraic coarsening of one level at a time. It reads the level's own storage and gives only the prolongation, so each
  Galerkin product is computed once. All functions are collective.
*/
#pragma once

#include "level/operator.h"

/* What a level hands down to the next. */
typedef struct {
  PetscInt     modes;  /* the vectors of the near null space; with none, the coarsening is classical */
  PetscScalar *data;   /* for each row, their values; or else its field, if there are several */
  PetscLayout  layout; /* of those rows, which agglomeration may since have changed */
} VIMGCoarsener;

/* Starts from this operator. The near null space may be NULL. */
PETSC_INTERN PetscErrorCode VIMGCoarsenerCreate(const VIMGOperator *op, MatNullSpace modes, VIMGCoarsener *coarsener);
/* The next prolongation. It is left without columns if the operator is unsuited, or would hardly get smaller. */
PETSC_INTERN PetscErrorCode VIMGCoarsenerApply(VIMGCoarsener *coarsener, const VIMGOperator *op, VIMGSparse *P);
PETSC_INTERN PetscErrorCode VIMGCoarsenerDestroy(VIMGCoarsener *coarsener);
