/* PCApplyTranspose() for the PC types here. All functions are collective. */
#pragma once

#include <petsc/private/pcimpl.h>
#include "sys/sys.h"

/* Starts as zeros, and is made when it is first needed. */
typedef struct {
  PC  twin;             /* of the same type, for the transposed matrix; NULL if the PC is its own transpose */
  Vec coupled, weights; /* 1 outside the Dirichlet rows; the inverse diagonal within them */
  Vec work;
} VIMGTranspose;

/* 0 for the Dirichlet rows, which have a lone or a huge diagonal entry, and 1 for the others. */
PETSC_INTERN PetscErrorCode VIMGFindCoupledRows(Mat A, Vec coupled);
/* Gives x fixed entries with no pattern. */
PETSC_INTERN PetscErrorCode VIMGSetProbe(Vec x, PetscReal frequency);
/* An AIJ copy of the transpose, with the near null space, and with the two null spaces exchanged. */
PETSC_INTERN PetscErrorCode VIMGCreateTranspose(Mat A, Mat *transposed);

/* A type's way to give a new PC of that type its settings. It is NULL for a PC that is its own transpose. */
typedef PetscErrorCode VIMGCopyFn(PC pc, PC twin);

PETSC_INTERN PetscErrorCode VIMGTransposeApply(VIMGTranspose *transpose, PC pc, VIMGCopyFn *copy, Vec b, Vec x);
/* Call it whenever the PC takes a matrix. */
PETSC_INTERN PetscErrorCode VIMGTransposeReset(VIMGTranspose *transpose);
