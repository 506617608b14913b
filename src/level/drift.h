/* What a level does where drift outweighs diffusion. Each rank works on the couplings between its own rows. */
#pragma once

#include "level/level.h"

/* Whether drift dominates in more than a few of this rank's rows. */
PETSC_INTERN PetscBool VIMGLevelHasStrongDrift(VIMGLevel level);
/* Adds the least diffusion that keeps drift from making a coupling positive, and sets level->upwinded if there is any. */
PETSC_INTERN void VIMGLevelUpwind(VIMGLevel level);
/* The size of the pivot for a row of an operator that has not been upwinded. It is the diagonal unless drift is strong. */
PETSC_INTERN PetscReal VIMGLevelDriftPivot(VIMGLevel level, VIMGIndex i);
/* Collective. Makes the level's sweeps follow the flow if the drift is strong, and otherwise go by colours. */
PETSC_INTERN PetscErrorCode VIMGLevelFollowFlow(VIMGLevel level);
