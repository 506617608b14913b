/* The parts of Newton's method that a nonlinear residual needs. All are collective. */
#pragma once

#include "snes/vi.h"

/* Where a step starts. It goes from X to X - Y, for Y = snes->vec_sol_update. */
typedef struct {
  Vec       X, F;
  PetscReal energy; /* at X, or NaN if that is not known yet */
  PetscBool aimed;  /* the matrix is the DM's own, which allows for kinks by itself */
} VIMGStart;

/* Makes X - t Y, within the bounds, the SNES's solution, and evaluates the residual there. X may be the solution. */
PETSC_INTERN PetscErrorCode VIMGNewtonMove(SNES snes, Vec X, PetscReal t);

/*
  Finds the SNES after the whole step, with this residual norm, and leaves it after a better one, with the energy there in
  start->energy. If there is none, it goes back to the start and sets snes->reason.
*/
PETSC_INTERN PetscErrorCode VIMGNewtonSearch(SNES snes, VIMGStart *start, PetscReal norm);

/* If the DM's coarse meshes have the problem too, replaces the guess by their solution, unless the guess is better. */
PETSC_INTERN PetscErrorCode VIMGNewtonStartFromCoarse(SNES snes, VIMGStart *start, PetscBool *replaced);
