#pragma once

#include "snes/method.h"

/* The name under which a DM may compose a function (DM, Vec) that fills the Vec with its lumped mass matrix. */
#define VIMG_LUMPED_MASS "VIMGLumpedMass_C"

/* Collective. The diagonal that the shift multiplies: the DM's lumped mass, or else ones. */
PETSC_INTERN PetscErrorCode VIMGCreateShiftWeights(SNES snes, Vec *weights);
