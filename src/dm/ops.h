#pragma once

#include <vimgdm.h>
#include "sys/sys.h"

/* The patch problems of a DM, with a number that changes whenever they are set again. create is NULL if it has none. */
PETSC_INTERN PetscErrorCode VIMGGetPatchOps(DM dm, VIMGPatchOps *ops, void **ctx, PetscObjectId *version);
/* Collective. The diagonal that a shift multiplies: the DM's lumped mass, or else ones. */
PETSC_INTERN PetscErrorCode VIMGCreateLumpedMass(DM dm, Vec like, Vec *mass);
