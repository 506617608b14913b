/* For the methods that have no line search of their own. */
#pragma once

#include "snes/iterate.h"

/*
  Collective. Takes the method's step, and then does what a program expects of a line search: it shortens a step that leaves
  the residual's domain, and calls the pre-check and the post-check.
*/
PETSC_INTERN PetscErrorCode VIMGGuardStep(SNES snes, VIMGStepFn *method, VIMGStep *step);
