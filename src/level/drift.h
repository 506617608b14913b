/* What an operator does where drift outweighs diffusion. Each rank works on the couplings between its own rows. */
#pragma once

#include "level/operator.h"

/* Whether drift dominates in more than a few of this rank's rows. */
PETSC_INTERN PetscBool VIMGHasStrongDrift(const VIMGOperator *op);
/* Adds the least diffusion that keeps drift from making a coupling positive, and sets op->upwinded if there is any. */
PETSC_INTERN void VIMGUpwind(VIMGOperator *op);
/* The size of the smoother diagonal for a row that has not been upwinded. It is that of A unless drift is strong. */
PETSC_INTERN PetscReal VIMGDriftDiagonal(const VIMGOperator *op, VIMGIndex i);
/* Collective. Lists the slices for downwind sweeps if the drift is strong, and otherwise frees the list. */
PETSC_INTERN PetscErrorCode VIMGOrderDownwind(VIMGOperator *op);
