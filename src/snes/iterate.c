/* The iteration of every SNES type here, and the decision to stop it. */
#include "snes/progress.h"
#include "snes/tolerance.h"

/* An unknown has all but arrived if closing its gap would change its residual by less than this fraction. */
#define ARRIVED 1e-3
/* Noise has no direction: its component along the iterate is less than this fraction of the first norm. */
#define UNDIRECTED 1e-3
/* An iterate is remote if the terms of its residual are this many times the first norm, and the norm has not fallen. */
#define REMOTE 1e10

typedef struct {
  Vec          diagonal; /* of the Jacobian, once it is needed */
  PetscReal    first_norm, first_xnorm;
  VIMGStall progress;
} Iteration;

static PetscErrorCode MeasureResidual(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(VIMGComplementarityNorm(snes->vec_sol, snes->vec_func, snes->xl, snes->xu, &snes->norm));
  if (!PetscIsInfOrNanReal(snes->norm)) PetscFunctionReturn(PETSC_SUCCESS);

  PetscBool domain = VIMGDomainError(snes);
  PetscCall(VIMGAnyRank(PetscObjectComm((PetscObject)snes), &domain));
  snes->reason = domain ? SNES_DIVERGED_FUNCTION_DOMAIN : SNES_DIVERGED_FUNCTION_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureStep(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(VecNormBegin(snes->vec_sol, NORM_2, &snes->xnorm));
  PetscCall(VecNormBegin(snes->vec_sol_update, NORM_2, &snes->ynorm));
  PetscCall(VecNormEnd(snes->vec_sol, NORM_2, &snes->xnorm));
  PetscCall(VecNormEnd(snes->vec_sol_update, NORM_2, &snes->ynorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of a fresh Jacobian, or of the last that anyone has asked for. */
static PetscErrorCode ReadDiagonal(SNES snes, PetscBool fresh, Iteration *iteration)
{
  PetscFunctionBegin;
  if (fresh) PetscCall(SNESComputeJacobian(snes, snes->vec_sol, snes->jacobian, snes->jacobian_pre));
  if (!iteration->diagonal) PetscCall(VIMGCreateWorkVec(snes->vec_sol, &iteration->diagonal));
  PetscCall(MatGetDiagonal(snes->jacobian_pre, iteration->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A damped method nears a bound without ever touching it, and until then the norm counts the whole contact force. */
static PetscErrorCode LandOnBounds(SNES snes, Vec diagonal)
{
  const PetscScalar *a;
  PetscBool          moved = PETSC_FALSE;
  VIMGPoints         p;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(diagonal, &a));
  PetscCall(VIMGPointsOpen(snes->xl, snes->xu, snes->vec_sol, snes->vec_func, snes->vec_sol, &p));
  for (PetscInt i = 0; i < p.n; i++) {
    const PetscScalar bound = p.y[i] > 0.0 ? p.lower[i] : p.upper[i];

    if (p.x[i] == bound || !(a[i] > 0.0 && a[i] * PetscAbsScalar(p.x[i] - bound) < ARRIVED * PetscAbsScalar(p.y[i])))
      continue;
    p.result[i] = bound;
    moved       = PETSC_TRUE;
  }
  PetscCall(VIMGPointsClose(&p));
  PetscCall(VecRestoreArrayRead(diagonal, &a));
  PetscCall(VIMGAnyRank(PetscObjectComm((PetscObject)snes), &moved));
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  PetscCall(MeasureResidual(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the rows that are more than noise meet the tolerance. Each is judged against its own diagonal. */
static PetscErrorCode IsAtRoundingFloor(SNES snes, Vec diagonal, PetscBool *at_floor)
{
  const PetscScalar *a;
  PetscReal          largest, above = 0.0;
  VIMGPoints         p;

  PetscFunctionBegin;
  PetscCall(VecNorm(snes->vec_sol, NORM_INFINITY, &largest));
  const PetscReal noise = VIMG_FLOOR_ROUNDINGS * PETSC_MACHINE_EPSILON * largest;
  PetscCall(VecGetArrayRead(diagonal, &a));
  PetscCall(VIMGPointsOpen(snes->xl, snes->xu, snes->vec_sol, snes->vec_func, NULL, &p));
  for (PetscInt i = 0; i < p.n; i++) {
    if (VIMGIsBinding(p.x[i], p.y[i], p.lower[i], p.upper[i])) continue;
    if (!(PetscAbsScalar(p.y[i]) <= noise * PetscAbsScalar(a[i]))) above += PetscSqr(p.y[i]);
  }
  PetscCall(VIMGPointsClose(&p));
  PetscCall(VecRestoreArrayRead(diagonal, &a));
  PetscCallAllreduce(MPI_IN_PLACE, &above, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)snes));
  *at_floor = (PetscBool)(PetscSqrtReal(above) <= PetscMax(snes->ttol, snes->abstol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where there is no solution the iterate can grow until rounding hides the residual, which still pushes it on. Where the
  problem is just very stiff, a change of the iterate's last digits would answer the push.
*/
static PetscErrorCode HasRunAway(SNES snes, const Iteration *iteration, PetscBool *away)
{
  PetscReal          sum[2] = {0.0, 0.0}; /* the residual along the iterate, and the Jacobian less its rounding */
  const PetscScalar *Jx, *a;
  VIMGPoints         p;
  Vec                product;

  PetscFunctionBegin;
  PetscCall(VIMGCreateWorkVec(snes->vec_sol, &product));
  PetscCall(MatMult(snes->jacobian_pre, snes->vec_sol, product));
  PetscCall(VecGetArrayRead(product, &Jx));
  PetscCall(VecGetArrayRead(iteration->diagonal, &a));
  PetscCall(VIMGPointsOpen(snes->xl, snes->xu, snes->vec_sol, snes->vec_func, NULL, &p));
  for (PetscInt i = 0; i < p.n; i++) {
    if (VIMGIsBinding(p.x[i], p.y[i], p.lower[i], p.upper[i])) continue;
    sum[0] += p.x[i] * p.y[i];
    sum[1] += p.x[i] * Jx[i] - VIMG_FLOOR_ROUNDINGS * PETSC_MACHINE_EPSILON * PetscAbsScalar(a[i]) * PetscSqr(p.x[i]);
  }
  PetscCall(VIMGPointsClose(&p));
  PetscCall(VecRestoreArrayRead(iteration->diagonal, &a));
  PetscCall(VecRestoreArrayRead(product, &Jx));
  PetscCall(VecDestroy(&product));
  PetscCallAllreduce(MPI_IN_PLACE, sum, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)snes));

  const PetscReal noise =
      PetscMax(UNDIRECTED * iteration->first_norm * snes->xnorm, PETSC_SQRT_MACHINE_EPSILON * sum[1]);
  *away = (PetscBool)(snes->xnorm > 2.0 * iteration->first_xnorm && PetscAbsReal(sum[0]) > noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm falls slowly, for long or with the iterate all but still. Finds what to say if the usual test says nothing. */
static PetscErrorCode ExamineStall(SNES snes, Iteration *iteration, PetscBool still, SNESConvergedReason *verdict)
{
  const PetscReal stalled_norm = snes->norm;
  PetscReal       softest;
  PetscBool       at_floor = PETSC_FALSE, away = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ReadDiagonal(snes, (PetscBool)!iteration->diagonal, iteration));
  if (still) PetscCall(LandOnBounds(snes, iteration->diagonal));
  PetscCall(IsAtRoundingFloor(snes, iteration->diagonal, &at_floor));
  PetscCall(VecMin(iteration->diagonal, NULL, &softest));
  if (at_floor || (snes->norm > 0.5 * iteration->first_norm && softest * snes->xnorm > REMOTE * iteration->first_norm))
    PetscCall(HasRunAway(snes, iteration, &away));
  if (away) *verdict = SNES_DIVERGED_DTOL;
  else if (at_floor) {
    PetscCall(PetscInfo(snes, "The residual norm %g is at the rounding floor\n", (double)snes->norm));
    *verdict = SNES_CONVERGED_SNORM_RELATIVE;
  } else if (snes->ynorm == 0.0 && snes->norm == stalled_norm) *verdict = SNES_DIVERGED_LINE_SEARCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportAndTest(SNES snes, PetscInt inner)
{
  PetscFunctionBegin;
  PetscCall(SNESLogConvergenceHistory(snes, snes->norm, inner));
  PetscCall(SNESMonitor(snes, snes->iter, snes->norm));
  if (!snes->reason)
    PetscUseTypeMethod(snes, converged, snes->iter, snes->xnorm, snes->ynorm, snes->norm, &snes->reason, snes->cnvP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESPassIteration(SNES snes, PetscReal norm, PetscBool *passed)
{
  PetscFunctionBegin;
  *passed = (PetscBool)(norm > PetscMax(snes->ttol, snes->abstol) && norm <= 0.5 * snes->norm &&
                        snes->iter + 1 < snes->max_its);
  if (!*passed) PetscFunctionReturn(PETSC_SUCCESS);
  snes->norm = norm;
  snes->iter++;
  PetscCall(SNESLogConvergenceHistory(snes, norm, 1));
  PetscCall(SNESMonitor(snes, snes->iter, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(SNES snes, VIMGStepFn *step, Iteration *iteration)
{
  const PetscInt      inner = snes->linear_its, before = snes->iter;
  SNESConvergedReason verdict = SNES_CONVERGED_ITERATING;
  PetscBool           stalled = PETSC_FALSE;

  PetscFunctionBegin;
  PetscTryTypeMethod(snes, update, snes->iter);
  PetscCall(step(snes));
  if (snes->reason == SNES_DIVERGED_LINE_SEARCH) { /* which rounding alone can cause */
    snes->reason = SNES_CONVERGED_ITERATING;
    PetscCall(VecZeroEntries(snes->vec_sol_update));
  }
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal previous = snes->norm;
  const PetscInt  passed   = snes->iter++ - before;
  PetscCall(MeasureResidual(snes));
  PetscCall(MeasureStep(snes));
  if (!snes->reason) PetscCall(VIMGProgressUpdate(snes, &iteration->progress, &stalled, &verdict));
  const PetscBool still =
      (PetscBool)(snes->norm > 0.5 * previous && snes->ynorm <= PETSC_SQRT_MACHINE_EPSILON * snes->xnorm);
  if (!snes->reason && (still || stalled)) PetscCall(ExamineStall(snes, iteration, still, &verdict));
  if (snes->iter == 1) VIMGToleranceAfterPenalty(snes, previous);
  if (!snes->reason && snes->norm <= snes->ttol && snes->ynorm > PetscSqrtReal(snes->rtol) * snes->xnorm) {
    PetscCall(ReadDiagonal(snes, (PetscBool)!passed, iteration));
    PetscCall(VIMGToleranceFromTerms(snes, iteration->diagonal, iteration->first_xnorm));
  }
  PetscCall(ReportAndTest(snes, snes->linear_its - inner - passed));
  if (!snes->reason && snes->ops->converged != SNESConvergedSkip) snes->reason = verdict;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESIterate(SNES snes, VIMGStepFn *step)
{
  Iteration iteration = {0};

  PetscFunctionBegin;
  snes->reason = SNES_CONVERGED_ITERATING;
  snes->iter = snes->numFailures = snes->numLinearSolveFailures = 0;
  snes->xnorm = snes->ynorm = 0.0;
  PetscCall(VIMGSNESComputeBounds(snes));
  PetscCall(VIMGProject(snes->vec_sol, snes->xl, snes->xu));
  /* A residual given by SNESSetInitialFunction() is that of the guess before its projection. */
  snes->vec_func_init_set = PETSC_FALSE;
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  PetscCall(MeasureResidual(snes));
  iteration.first_norm = snes->norm;
  PetscCall(VecNorm(snes->vec_sol, NORM_2, &iteration.first_xnorm));
  PetscCall(ReportAndTest(snes, 0));
  while (!snes->reason && snes->iter < snes->max_its) PetscCall(Advance(snes, step, &iteration));
  if (!snes->reason)
    snes->reason = snes->ops->converged == SNESConvergedSkip ? SNES_CONVERGED_ITS : SNES_DIVERGED_MAX_IT;
  PetscCall(VecDestroy(&iteration.diagonal));
  PetscCall(VIMGProgressReset(&iteration.progress));
  PetscFunctionReturn(PETSC_SUCCESS);
}
