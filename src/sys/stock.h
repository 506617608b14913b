/* PETSc's own SNES types, for the solvers that vimg makes itself: -vimg_replace must leave those alone. */
#pragma once

#include <petscsnes.h>
#include "sys/sys.h"

/* From now on, each type that this SNES is given by name or by option is the one that the name says. */
PETSC_INTERN PetscErrorCode VIMGSNESKeepPetscTypes(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESKeepsPetscTypes(SNES snes, PetscBool *keeps);
/* The same, and then SNESSetType(). It also works on an SNES in which vimg has taken the place of that type. */
PETSC_INTERN PetscErrorCode VIMGSNESSetPetscType(SNES snes, SNESType type);
