/* What vimg's SNES types share: their bounds, their convergence test and their iteration. */
#pragma once

#include <petsc/private/snesimpl.h>
#include "bounds/bounds.h"

/*
  One iteration. It finds a feasible X = snes->vec_sol with F(X) in snes->vec_func, leaves the next such pair there, and
  puts the old X less the new in snes->vec_sol_update. On failure it sets a negative snes->reason and leaves X feasible.
  snes->iter counts the iterations before it, and snes->norm is the norm at X. It adds its inner iterations to
  snes->linear_its.
*/
typedef PetscErrorCode VIMGStepFn(SNES snes);

/* Whether iterations may pass with no iterate: the test is the type's own, and each monitor reads the norm alone. */
PETSC_INTERN PetscErrorCode VIMGSNESIsUnseen(SNES snes, PetscBool *unseen);
/*
  For a step that knows the norm after an iteration without evaluating F. Unless that iteration is the last or needs a
  closer look, this counts and reports it, and the step goes on with another.
*/
PETSC_INTERN PetscErrorCode VIMGSNESPassIteration(SNES snes, PetscReal norm, PetscBool *passed);

/* For a type's create, setfromoptions (inside its heading), setup, reset, destroy and view. */
PETSC_INTERN PetscErrorCode VIMGSNESCreate(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESSetFromOptions(SNES snes, VIMGOptionItems PetscOptionsObject);
PETSC_INTERN PetscErrorCode VIMGSNESSetUp(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESReset(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESDestroy(SNES snes);
PETSC_INTERN PetscErrorCode VIMGSNESView(SNES snes, PetscViewer viewer);

/* Brings snes->xl and snes->xu up to date, and checks them. */
PETSC_INTERN PetscErrorCode VIMGSNESComputeBounds(SNES snes);
/* The objective, with the right-hand side of SNESSolve(); NaN if there is no objective. */
PETSC_INTERN PetscErrorCode VIMGSNESComputeEnergy(SNES snes, Vec X, PetscReal *energy);
/* A type's solve: computes the bounds, projects the guess, and takes steps until there is a reason to stop. */
PETSC_INTERN PetscErrorCode VIMGSNESIterate(SNES snes, VIMGStepFn *step);
