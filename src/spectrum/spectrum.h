#pragma once

#include <vimgspectrum.h>

/* The options that analyse an SNES, of any type. */
PETSC_INTERN PetscErrorCode VIMGSpectrumSetFromOptions(SNES snes);
