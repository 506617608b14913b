/* The linearised problem, solved by the SNES's KSP. All functions are collective. */
#pragma once

#include "snes/vi.h"

typedef struct {
  Vec       lower, upper; /* of the step */
  PetscBool exact;        /* the residual is the model's, so a solve may go on through further iterations of the SNES */
} VIMGModel;

/* Makes the KSP one that honours bounds, even if the program chose LU for PETSc's solvers, and checks the Jacobian. */
PETSC_INTERN PetscErrorCode VIMGModelSetUp(SNES snes);
PETSC_INTERN PetscErrorCode VIMGModelReset(VIMGModel *model);
/* Gives the KSP the Jacobian at the solution. Sets snes->reason if there is none. */
PETSC_INTERN PetscErrorCode VIMGModelLinearise(SNES snes);

/*
  Improves Y from zero, so that X - Y stays within the bounds and F - J Y becomes complementary, for the KSP's operator
  J. It runs the given number of cycles, or fewer if the relative residual falls below a positive rtol. Tolerances that
  the user gave the KSP take precedence. Sets snes->reason if it fails.
*/
PETSC_INTERN PetscErrorCode VIMGModelSolve(SNES snes, VIMGModel *model, PetscBool warm, PetscInt cycles, PetscReal rtol,
                                           Vec Y);
/* The same between the given bounds on Y. If the KSP takes a nonzero guess, that must lie between them. */
PETSC_INTERN PetscErrorCode VIMGModelSolveInBox(SNES snes, const VIMGModel *box, PetscBool warm, PetscInt cycles,
                                                PetscReal rtol, Vec Y);
