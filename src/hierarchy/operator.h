/* A rank's rows of a square matrix, where they lie: an MPIAIJ matrix keeps them in two blocks, and is not copied. */
#pragma once

#include "hierarchy/sparse.h"

/* Equal for two readings of one Mat whose pattern has not changed between them. */
typedef struct {
  PetscObjectId    matrix;
  PetscObjectState state;
} VIMGPattern;

typedef struct {
  VIMGRows        near; /* its columns are global indices less the shift */
  PetscInt        shift;
  VIMGRows        far; /* the rest of the same rows, or no rows at all; its columns are places in far_columns */
  const PetscInt *far_columns;
  VIMGPattern     pattern;
  Mat             aij;
  VIMGSparse      block[2];
} VIMGOperator;

/* Both are collective. */
PETSC_INTERN PetscErrorCode VIMGOperatorOpen(Mat A, VIMGOperator *rows);
PETSC_INTERN PetscErrorCode VIMGOperatorClose(VIMGOperator *rows);
