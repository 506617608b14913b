/*
  A relative tolerance refers to the first norm, which a rough guess or a penalty row can inflate without limit. Each of
  these finds another measure, and lowers snes->ttol to it. All are collective.
*/
#pragma once

#include "snes/vi.h"

/* After the first step, from the norm before it. */
PETSC_INTERN void VIMGToleranceAfterPenalty(SNES snes, PetscReal first_norm);
/* After any step of a nonlinear problem. */
PETSC_INTERN PetscErrorCode VIMGToleranceAfterStep(SNES snes);
/* If the tolerance is met while the steps are still long: no sensible norm exceeds the terms of the residual. */
PETSC_INTERN PetscErrorCode VIMGToleranceFromTerms(SNES snes, Vec diagonal, PetscReal first_xnorm);
