#include "snes/tolerance.h"

/* No arithmetic lowers a norm by this factor in one step. It shows that penalty rows made up the first norm. */
#define PENALTY_DROP (1e-2 * PETSC_MACHINE_EPSILON)
/* A step counts if it changes the solution by this fraction. Far from it, one may still move only a few unknowns. */
#define FAR   PETSC_SQRT_MACHINE_EPSILON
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
  The size leaves out the mean, on which an energy of the gradient does not depend.
*/
PetscErrorCode VIMGToleranceAfterStep(SNES snes)
{
  PetscReal size, step, sum;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(VecNormBegin(snes->vec_sol, NORM_2, &size));
  PetscCall(VecNormBegin(snes->vec_sol_update, NORM_2, &step));
  PetscCall(VecNormEnd(snes->vec_sol, NORM_2, &size));
  PetscCall(VecNormEnd(snes->vec_sol_update, NORM_2, &step));
  PetscCall(VecSum(snes->vec_sol, &sum));
  PetscCall(VecGetSize(snes->vec_sol, &n));
  const PetscReal mean_share = size > 0.0 ? PetscSqr(sum / size) / (PetscReal)n : 0.0;

  size *= PetscSqrtReal(PetscMax(1.0 - mean_share, PETSC_MACHINE_EPSILON));
  if (step > FAR * size) Lower(snes, snes->norm * SLACK * size / step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows that a bound holds are no part of the norm, and next to steep boundary values they can be by far the stiffest. */
PetscErrorCode VIMGToleranceFromTerms(SNES snes, Vec diagonal, PetscReal first_xnorm)
{
  const PetscScalar *a;
  PetscReal          stiffest = 0.0;
  VIMGPoints         p;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(diagonal, &a));
  PetscCall(VIMGPointsOpen(snes->xl, snes->xu, snes->vec_sol, snes->vec_func, NULL, &p));
  for (PetscInt i = 0; i < p.n; i++)
    if (!VIMGIsBinding(p.x[i], p.y[i], p.lower[i], p.upper[i])) stiffest = PetscMax(stiffest, PetscAbsScalar(a[i]));
  PetscCall(VIMGPointsClose(&p));
  PetscCall(VecRestoreArrayRead(diagonal, &a));
  PetscCallAllreduce(MPI_IN_PLACE, &stiffest, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)snes));

  const PetscReal terms = stiffest * PetscMax(snes->xnorm, first_xnorm);
  if (terms > 0.0) Lower(snes, terms);
  PetscFunctionReturn(PETSC_SUCCESS);
}
