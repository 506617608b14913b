/* A rank's rows of a square matrix, where they lie: an MPIAIJ matrix keeps them in two blocks, and is not copied. */
#pragma once

#include "interp/sparse.h"

typedef struct {
  VIMGRows        near; /* its columns are global indices less the shift */
  PetscInt        shift;
  VIMGRows        far; /* the rest of the same rows, or no rows at all; its columns are places in far_columns */
  const PetscInt *far_columns;
  Mat             aij;
  VIMGSparse      block[2];
} VIMGOperator;

/* Both are collective. */
PETSC_INTERN PetscErrorCode VIMGOperatorOpen(Mat A, VIMGOperator *rows);
PETSC_INTERN PetscErrorCode VIMGOperatorClose(VIMGOperator *rows);

/* A checksum of this rank's pattern. A Mat's nonzero state will not do: a new COO preallocation can leave it as it was. */
PETSC_INTERN uint64_t VIMGOperatorHashPattern(const VIMGOperator *rows);
