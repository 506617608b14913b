#include "pc/bounded.h"
#include <petsc/private/kspimpl.h>
#include <petscsnes.h>

static PetscErrorCode GetWorker_Bounded(PC pc, PC *worker)
{
  *worker = pc;
  return PETSC_SUCCESS;
}

PetscErrorCode VIMGBoundedFind(PC pc, PC *worker)
{
  PetscFunctionBegin;
  *worker = NULL;
  PetscTryMethod(pc, "VIMGBoundedFind_C", (PC, PC *), (pc, worker));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireWorker(PC pc, PC *worker)
{
  PetscFunctionBegin;
  PetscCall(VIMGBoundedFind(pc, worker));
  PetscCheck(*worker, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "This PC cannot honour bounds: first make it a PCVIMG, or call PCShellAttachVIMG()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictIS_Bounded(PC pc, IS inactive)
{
  VIMGBounded *bounded = (VIMGBounded *)pc->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)inactive));
  PetscCall(ISDestroy(&bounded->inactive));
  bounded->inactive = inactive;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of the natural residual, for the KSP's own operator. */
static PetscErrorCode NaturalNorm(PC pc, const VIMGBoxProblem *problem, const Vec work[2], PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(MatMult(pc->mat, problem->x, work[0]));
  PetscCall(VecAXPY(work[0], -1.0, problem->b));
  PetscCall(MatGetDiagonal(pc->pmat, work[1]));
  PetscCall(VIMGNaturalResidual(problem->x, work[1], problem->lower, problem->upper, work[0]));
  PetscCall(VecNorm(work[0], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Defect correction: the load for which the preconditioning matrix has the operator's residual at x. */
static PetscErrorCode StepByDefect(PC pc, const VIMGBoxProblem *problem, PetscBool first, Vec load)
{
  const VIMGBoxOps *ops    = ((VIMGBounded *)pc->data)->ops;
  VIMGBoxProblem    nearby = *problem;

  PetscFunctionBegin;
  PetscCall(MatResidual(pc->mat, problem->b, problem->x, load));
  PetscCall(MatMultAdd(pc->pmat, problem->x, load, load));
  nearby.b    = load;
  nearby.zero = (PetscBool)(problem->zero && first);
  nearby.warm = (PetscBool)(problem->warm || !first);
  if (ops->begin) PetscCall(ops->begin(pc, &nearby));
  PetscCall(ops->step(pc, &nearby, NULL));
  if (ops->store) PetscCall(ops->store(pc, problem->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPConvergedDefault() would compare with the preconditioned load, which means nothing where there are bounds. */
static PetscErrorCode TestConvergence(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  if (!ksp->its) ksp->rnorm0 = ksp->rnorm;
  if (PetscIsInfOrNanReal(ksp->rnorm)) ksp->reason = KSP_DIVERGED_NANORINF;
  else if (ksp->converged != KSPConvergedDefault)
    PetscCall(ksp->converged(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
  else if (ksp->rnorm <= ksp->abstol) ksp->reason = KSP_CONVERGED_ATOL;
  else if (ksp->rnorm <= ksp->rtol * ksp->rnorm0) ksp->reason = KSP_CONVERGED_RTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A guess that already solves the problem can meet no relative tolerance. Each row is judged against its own diagonal. */
static PetscErrorCode TestRoundingFloor(KSP ksp, PC pc, const VIMGBoxProblem *problem)
{
  const VIMGBoxOps *ops = ((VIMGBounded *)pc->data)->ops;
  PetscReal         norm, step, largest;

  PetscFunctionBegin;
  if (ops->store && pc->mat == pc->pmat) PetscCall(ops->store(pc, problem->x));
  if (ksp->nwork < 2) PetscCall(KSPSetWorkVecs(ksp, 2));
  PetscCall(NaturalNorm(pc, problem, ksp->work, &norm));
  PetscCall(VecMaxPointwiseDivide(ksp->work[0], ksp->work[1], &step));
  PetscCall(VecNorm(problem->x, NORM_INFINITY, &largest));
  if (step <= VIMG_FLOOR_ROUNDINGS * PETSC_MACHINE_EPSILON * largest) ksp->reason = KSP_CONVERGED_STEP_LENGTH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norms are those that the PC has measured, or NULL. */
static PetscErrorCode Measure(KSP ksp, PC pc, const VIMGBoxProblem *problem, const VIMGNorms *norms)
{
  const VIMGBoxOps *ops      = ((VIMGBounded *)pc->data)->ops;
  const PetscReal   previous = ksp->rnorm;

  PetscFunctionBegin;
  if (norms) {
    ksp->rnorm = norms->natural;
    if (ksp->numbermonitors || ksp->converged != KSPConvergedDefault) PetscCall(ops->store(pc, problem->x));
  } else {
    if (ksp->nwork < 2) PetscCall(KSPSetWorkVecs(ksp, 2));
    PetscCall(NaturalNorm(pc, problem, ksp->work, &ksp->rnorm));
  }
  PetscCall(TestConvergence(ksp));
  if (!ksp->reason && ksp->its % 4 == 3 && ksp->rnorm > 0.5 * previous && ksp->converged == KSPConvergedDefault)
    PetscCall(TestRoundingFloor(ksp, pc, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(KSP ksp, PC pc, const VIMGBoxProblem *problem, PetscInt steps, PetscBool measured)
{
  const VIMGBoxOps *ops  = ((VIMGBounded *)pc->data)->ops;
  const PetscBool   same = (PetscBool)(pc->mat == pc->pmat);
  VIMGNorms         found, *norms = measured && same && ops->measure ? &found : NULL;

  PetscFunctionBegin;
  ksp->its    = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  if (!same && ksp->nwork < 2) PetscCall(KSPSetWorkVecs(ksp, 2));
  if (norms) PetscCall(ops->begin(pc, problem));
  if (norms) PetscCall(ops->measure(pc, norms));
  if (measured) PetscCall(Measure(ksp, pc, problem, norms));
  while (!ksp->reason && ksp->its < steps) {
    if (same && !norms && !ksp->its && ops->begin) PetscCall(ops->begin(pc, problem));
    if (same) PetscCall(ops->step(pc, problem, norms));
    else PetscCall(StepByDefect(pc, problem, (PetscBool)!ksp->its, ksp->work[0]));
    ksp->its++;
    if (measured) PetscCall(Measure(ksp, pc, problem, norms));
  }
  if (same && ksp->its && ops->store) PetscCall(ops->store(pc, problem->x));
  if (!ksp->reason) ksp->reason = measured && ksp->converged != KSPConvergedSkip ? KSP_DIVERGED_ITS : KSP_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IterateWatched(KSP ksp, PC pc, const VIMGBoxProblem *problem)
{
  const VIMGBounded *bounded = (VIMGBounded *)pc->data;
  PetscBool          more    = PETSC_TRUE;
  VIMGNorms          norms;

  PetscFunctionBegin;
  PetscCall(bounded->ops->begin(pc, problem));
  for (ksp->its = 0; more; ksp->its++) {
    PetscCall(bounded->ops->step(pc, problem, &norms));
    PetscCall(bounded->watch.call(bounded->watch.ctx, norms.complementarity, &more));
  }
  PetscCall(bounded->ops->store(pc, problem->x));
  ksp->reason = KSP_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With bounds the PC's copy of the matrix is the problem itself, so it must be current even if it is meant to be reused. */
static PetscErrorCode Refresh(PC pc)
{
  const PetscBool reuse = pc->reusepreconditioner;

  PetscFunctionBegin;
  pc->reusepreconditioner   = PETSC_FALSE;
  const PetscErrorCode code = PCSetUp(pc);
  pc->reusepreconditioner   = reuse;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_Bounded(KSP ksp)
{
  PC        pc;
  PetscBool once;

  PetscFunctionBegin;
  PetscCall(RequireWorker(ksp->pc, &pc));
  const VIMGBounded   *bounded = (VIMGBounded *)pc->data;
  const VIMGBoxProblem problem = {pc->pmat,       ksp->vec_rhs, bounded->lower,
                                  bounded->upper, ksp->vec_sol, (PetscBool)(bounded->trusted && ksp->guess_zero),
                                  bounded->warm};

  ksp->ops->solve         = bounded->ksp_solve;
  ksp->ops->buildresidual = KSPBuildResidualDefault; /* KSPRICHARDSON's own takes it from a work vector */
  PetscCall(Refresh(ksp->pc));
  if (!bounded->trusted) {
    PetscCall(VIMGCheckBounds(problem.lower, problem.upper));
    PetscCall(VIMGProject(problem.x, problem.lower, problem.upper));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &once));
  if (bounded->watch.call && bounded->ops->measure && pc->mat == pc->pmat) PetscCall(IterateWatched(ksp, pc, &problem));
  else
    PetscCall(Iterate(ksp, pc, &problem, once ? 1 : ksp->max_it, (PetscBool)(!once && ksp->normtype != KSP_NORM_NONE)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  KSPRICHARDSON hands a PC the whole iteration only while no monitor is set. Otherwise it would apply the PC to b - A x
  and ignore the bounds. So the loop above stands in for the KSP's, for one solve.
*/
static PetscErrorCode PCPreSolve_Bounded(PC pc, KSP ksp, Vec b, PETSC_UNUSED Vec x)
{
  VIMGBounded *bounded = (VIMGBounded *)pc->data;
  MPI_Comm     comm    = PetscObjectComm((PetscObject)pc);
  PetscBool    stationary;
  PetscInt     n, nbounds;

  PetscFunctionBegin;
  if (!bounded->lower || ksp->ops->solve == KSPSolve_Bounded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &stationary, KSPRICHARDSON, KSPPREONLY, ""));
  PetscCheck(stationary, comm, PETSC_ERR_SUP, "KSP type %s cannot honour bounds: use -ksp_type richardson",
             ((PetscObject)ksp)->type_name);
  PetscCheck(!ksp->transpose_solve && !VIMGKSPScalesDiagonally(ksp), comm, PETSC_ERR_SUP,
             "A solve with bounds cannot be transposed or diagonally scaled");
  if (!bounded->trusted) {
    PetscCall(VecGetLocalSize(b, &n));
    PetscCall(VecGetLocalSize(bounded->lower, &nbounds));
    PetscCall(VIMGCheckAll((PetscBool)(n == nbounds), comm, PETSC_ERR_ARG_SIZ,
                           "The bounds have local size %" PetscInt_FMT ", but the system has %" PetscInt_FMT, nbounds,
                           n));
  }
  bounded->ksp_solve = ksp->ops->solve;
  ksp->ops->solve    = KSPSolve_Bounded;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepBounds(VIMGBounded *bounded, Vec lower, Vec upper)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)lower));
  PetscCall(PetscObjectReference((PetscObject)upper));
  PetscCall(VecDestroy(&bounded->lower));
  PetscCall(VecDestroy(&bounded->upper));
  bounded->lower   = lower;
  bounded->upper   = upper;
  bounded->trusted = bounded->warm = PETSC_FALSE;
  bounded->watch                   = (VIMGWatch){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedSetTrustedBounds(PC pc, Vec lower, Vec upper, PetscBool warm)
{
  PetscFunctionBegin;
  PetscCall(RequireWorker(pc, &pc));
  VIMGBounded *bounded = (VIMGBounded *)pc->data;
  PetscCall(KeepBounds(bounded, lower, upper));
  bounded->trusted = PETSC_TRUE;
  bounded->warm    = warm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedSetWatch(PC pc, VIMGWatch watch)
{
  PetscFunctionBegin;
  PetscCall(RequireWorker(pc, &pc));
  ((VIMGBounded *)pc->data)->watch = watch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetBounds - Makes `KSPSolve()` find the x between the bounds at which A x - b is complementary.

  Logically Collective

  Input Parameters:
+ pc    - a `PCVIMG`, a `PCVIASM`, or a shell after `PCShellAttachVIMG()`
. lower - the lower bounds, or `NULL` for none
- upper - the upper bounds, or `NULL` for none

  Level: beginner

  Notes:
  The `KSP` must be `KSPRICHARDSON`, or `KSPPREONLY` for one cycle. Its tolerances then apply to the complementarity
  residual, relative to that of the projected guess. At the rounding floor it stops with `KSP_CONVERGED_STEP_LENGTH`. The
  solve always uses the current matrix, whatever `KSPSetReusePreconditioner()` says. The vectors are kept by reference, so later changes take effect.
  Any other type of `PC` gives an error, since it would ignore the bounds.

.seealso: `PCVIMG`, `SNESVIMG`
@*/
PetscErrorCode PCVIMGSetBounds(PC pc, Vec lower, Vec upper)
{
  PC  worker;
  Vec infinite = NULL;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(RequireWorker(pc, &worker));
  if (!lower != !upper) {
    PetscCall(VecDuplicate(lower ? lower : upper, &infinite));
    PetscCall(VecSet(infinite, lower ? PETSC_INFINITY : PETSC_NINFINITY));
  }
  PetscCall(KeepBounds((VIMGBounded *)worker->data, lower ? lower : infinite, upper ? upper : infinite));
  PetscCall(VecDestroy(&infinite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedCreate(PC pc, const VIMGBoxOps *ops)
{
  PetscFunctionBegin;
  ((VIMGBounded *)pc->data)->ops = ops;
  pc->ops->presolve              = PCPreSolve_Bounded;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "VIMGBoundedFind_C", GetWorker_Bounded));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitRestrictIS_C", RestrictIS_Bounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds outlive a reset: to drop them silently would turn the next solve into a different problem. */
PetscErrorCode VIMGBoundedReset(PC pc)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&((VIMGBounded *)pc->data)->inactive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedDestroy(PC pc)
{
  PetscFunctionBegin;
  PetscCall(VIMGBoundedReset(pc));
  PetscCall(KeepBounds((VIMGBounded *)pc->data, NULL, NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "VIMGBoundedFind_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitRestrictIS_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedSetFromOptions(PC pc)
{
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)pc);
  PetscUseTypeMethod(pc, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedBeginWholeDM(PC pc, PetscBool *reduced)
{
  PetscObject patch = NULL;

  PetscFunctionBegin;
  if (pc->dm) PetscCall(PetscObjectQuery((PetscObject)pc->dm, "VI", &patch));
  *reduced = (PetscBool)(patch != NULL);
  if (patch) PetscCall(DMDestroyVI(pc->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedEndWholeDM(PC pc, PetscBool reduced)
{
  IS       inactive = ((VIMGBounded *)pc->data)->inactive, all = NULL;
  PetscInt start, end;

  PetscFunctionBegin;
  if (!reduced) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(pc->pmat, &start, &end));
  if (!inactive) PetscCall(ISCreateStride(PetscObjectComm((PetscObject)pc), end - start, start, 1, &all));
  PetscCall(DMSetVI(pc->dm, inactive ? inactive : all));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
