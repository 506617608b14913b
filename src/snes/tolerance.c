#include "snes/tolerance.h"

/* No arithmetic lowers a norm by this factor in one step. It shows that penalty rows made up the first norm. */
#define PENALTY_DROP (1e-2 * PETSC_MACHINE_EPSILON)
/* A step that changes the solution by this fraction started far from it. */
#define FAR   1e-3
#define SLACK 10.0

static void Lower(SNES snes, PetscReal measure)
{
  snes->ttol = PetscMin(snes->ttol, snes->rtol * measure);
}

void VIMGToleranceAfterPenalty(SNES snes, PetscReal first_norm)
{
  if (snes->norm > 0.0 && snes->norm < PENALTY_DROP * first_norm) Lower(snes, snes->norm);
}

/*
  The residual of a rough guess can be any multiple of a sensible one: for a p-Laplacian, h^(1 - p). Each long step gives
  another measure, the norm that a step as large as the solution would start from. A much smaller one takes over.
*/
PetscErrorCode VIMGToleranceAfterStep(SNES snes)
{
  PetscReal size, step;

  PetscFunctionBegin;
  PetscCall(VecNormBegin(snes->vec_sol, NORM_2, &size));
  PetscCall(VecNormBegin(snes->vec_sol_update, NORM_2, &step));
  PetscCall(VecNormEnd(snes->vec_sol, NORM_2, &size));
  PetscCall(VecNormEnd(snes->vec_sol_update, NORM_2, &step));
  if (step > FAR * size) Lower(snes, snes->norm * SLACK * size / step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGToleranceFromTerms(SNES snes, Vec diagonal, PetscReal first_xnorm)
{
  PetscReal stiffest;

  PetscFunctionBegin;
  PetscCall(VecNorm(diagonal, NORM_INFINITY, &stiffest));

  const PetscReal terms = stiffest * PetscMax(snes->xnorm, first_xnorm);
  if (terms > 0.0) Lower(snes, terms);
  PetscFunctionReturn(PETSC_SUCCESS);
}
