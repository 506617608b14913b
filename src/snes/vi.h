/* What vimg's SNES types share: their life cycle, their bounds and their energy. */
#pragma once

#include <petsc/private/snesimpl.h>
#include "bounds/bounds.h"

/* For a type's create, setfromoptions (inside its heading), setup, reset, destroy and view. */
PETSC_INTERN PetscErrorCode VIMGSNESCreate(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESSetFromOptions(SNES snes, VIMGOptionItems PetscOptionsObject);
PETSC_INTERN PetscErrorCode VIMGSNESSetUp(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESReset(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESDestroy(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESView(SNES snes, PetscViewer viewer);

/* Brings snes->xl and snes->xu up to date, and checks them. */
PETSC_INTERN PetscErrorCode VIMGSNESComputeBounds(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESCheckBounds(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESHasEnergy(SNES snes, PetscBool *has);
/* The objective, with the right-hand side of SNESSolve(); NaN if there is no objective. */
PETSC_INTERN PetscErrorCode VIMGSNESComputeEnergy(SNES snes, Vec X, PetscReal *energy);
