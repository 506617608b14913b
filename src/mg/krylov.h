/*
  Krylov acceleration of a cycle with bounds. After the cycle, the iterate moves to the best point in the plane of the
  cycle's step and the step before, both cut to the inactive set. Once that set has settled this is flexible conjugate
  gradients, or a truncated minimal residual method where there is no energy.
*/
#pragma once

#include "level/level.h"

typedef struct {
  PetscScalar *start;    /* the iterate before the cycle */
  PetscScalar *previous; /* the step before; a step does not depend on the origin, so it outlives a KSPSolve() */
  PetscScalar *product[2];
} VIMGMomentum;

/* Both are collective, and go around one cycle. */
PETSC_INTERN PetscErrorCode VIMGMomentumBegin(VIMGMomentum *momentum, VIMGLevel level);
PETSC_INTERN PetscErrorCode VIMGMomentumEnd(VIMGMomentum *momentum, VIMGLevel level, PetscBool symmetric);
/* Forgets the step before, and frees the arrays. */
PETSC_INTERN PetscErrorCode VIMGMomentumClear(VIMGMomentum *momentum);
