/* Solves a local problem by the solver that the user chose. */
#pragma once

#include <vimgschwarz.h>
#include "pc/viasm/local/problem.h"

typedef struct {
  PCVIASMLocalSolverType type;
  PetscReal              rtol;
  PetscObject            parent; /* whose options, under sub_, a local SNES reads */
} VIMGLocalSolver;

/* Sets problem->w. A solver that fails leaves the best feasible point it found, at worst 0. */
PETSC_INTERN PetscErrorCode VIMGLocalSolve(const VIMGLocalSolver *solver, VIMGLocal *local,
                                           const VIMGLocalProblem *problem);
PETSC_INTERN PetscErrorCode VIMGLocalReset(VIMGLocal *local);
/* Collective on the parent: refuses a local SNES that would ignore bounds. */
PETSC_INTERN PetscErrorCode VIMGLocalCheckHonoursBounds(const VIMGLocalSolver *solver);
