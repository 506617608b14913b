#include "level/smooth.h"
#include "level/wavefront.h"
#include "kernels/transfer.h"

/* The most sweeps in one pipeline. */
#define FUSED 4

static void Relax(VIMGLevel level, VIMGIndex first, VIMGIndex last, void *relaxation)
{
  VIMGRelaxation step = *(VIMGRelaxation *)relaxation;

  if (!level->depth[first]) {
    step.pivot  = level->pivot;
    step.excess = 0.0;
  }
  level->kernels->relax(&level->A, &step, first, last);
}

static VIMGRelaxation Relaxation(VIMGLevel level, VIMGSmoother smoother)
{
  const PetscScalar *pivot = level->damped ? level->pivot : level->A.diagonal;

  return (VIMGRelaxation){level->b,
                          pivot,
                          level->x,
                          smoother.bounded ? level->box : (VIMGBox){0},
                          1.0,
                          level->x,
                          level->damped ? 0.0 : smoother.excess,
                          level->isolated};
}

static PetscErrorCode SweepAdditively(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps)
{
  PetscFunctionBegin;
  PetscCall(VIMGLevelNeed(level, &level->r));
  for (PetscInt k = 0; k < sweeps; k++) {
    VIMGRelaxation step = Relaxation(level, smoother);

    step.weight = smoother.additive;
    step.out    = level->r;
    PetscCall(
        VIMGVisit(level, level->x, (PetscBool)!level->ghosts_current, 1, &(VIMGPass){Relax, &step, 0, PETSC_FALSE}));
    level->r              = level->x;
    level->x              = step.out;
    level->ghosts_current = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other rows of a slice are relaxed along with the one whose turn it is, which does no harm. */
static PetscErrorCode SweepAlongFlow(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps)
{
  const VIMGRelaxation step = Relaxation(level, smoother);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sweeps; k++) {
    if (!level->ghosts_current) PetscCall(VIMGLevelExchange(level, level->x));
    for (const VIMGIndex *slice = level->flow; slice < level->flow + level->flow_length; slice++)
      level->kernels->relax(&level->A, &step, *slice, *slice + 1);
    level->ghosts_current = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pass `then`, if there is one, ends the pipeline. */
static PetscErrorCode SweepInPipeline(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps, const VIMGPass *then)
{
  VIMGRelaxation step = Relaxation(level, smoother);
  VIMGPass       pass[FUSED + 1];

  PetscFunctionBegin;
  for (PetscInt left = sweeps; left > 0; left -= FUSED) {
    PetscInt n = 0;

    while (n < PetscMin(left, FUSED)) pass[n++] = (VIMGPass){Relax, &step, smoother.backward ? -1 : 1, PETSC_TRUE};
    if (then && left <= FUSED) pass[n++] = *then;
    PetscCall(VIMGVisit(level, level->x, (PetscBool)!level->ghosts_current, n, pass));
    level->ghosts_current = (PetscBool)!pass[n - 1].colours;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelSmooth(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps)
{
  if (smoother.additive > 0.0) return SweepAdditively(level, smoother, sweeps);
  return level->flow ? SweepAlongFlow(level, smoother, sweeps) : SweepInPipeline(level, smoother, sweeps, NULL);
}

/* What becomes of a residual. */
typedef struct {
  PetscBool    truncate;
  PetscScalar *coarse; /* where it is restricted to, or NULL */
  PetscReal    sums[2];
} Restriction;

/* Sweeps and then a residual, in one pipeline if the smoother allows it. */
static PetscErrorCode SmoothThenResidual(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps,
                                         VIMGResidual *residual)
{
  PetscFunctionBegin;
  if (sweeps > 0 && smoother.additive == 0.0 && !level->flow)
    PetscCall(
        SweepInPipeline(level, smoother, sweeps, &(VIMGPass){VIMGVisitResidual, residual, 0, residual->skip_idle}));
  else {
    PetscCall(VIMGLevelSmooth(level, smoother, sweeps));
    residual->x = level->x; /* an additive sweep swaps it with r */
    if (residual->keep) residual->keep = level->r;
    PetscCall(VIMGComputeResidual(level, residual));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TruncateAndRestrict(VIMGLevel level, VIMGIndex first, VIMGIndex last, const PetscScalar r[], void *ctx)
{
  Restriction *p = (Restriction *)ctx;

  if (p->truncate)
    level->kernels->truncate(first, last, level->box, level->x, r, level->isolated, level->mask, p->sums);
  if (p->coarse) VIMGRestrict(&level->P, level->mask, first, last, r, p->coarse);
}

static PetscErrorCode UseResidual(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps, VIMGResidualUse use,
                                  PetscScalar coarse[])
{
  const PetscBool keep = (PetscBool)(use != VIMG_RESIDUAL_DROP);
  Restriction     p    = {.truncate = (PetscBool)(use == VIMG_RESIDUAL_TRUNCATE), .coarse = coarse};

  PetscFunctionBegin;
  if (keep) PetscCall(VIMGLevelNeed(level, &level->r));
  PetscCall(SmoothThenResidual(
      level, smoother, sweeps,
      &(VIMGResidual){level->b, level->x, keep ? level->r : NULL, TruncateAndRestrict, &p, (PetscBool)!keep}));
  if (!p.truncate) PetscFunctionReturn(PETSC_SUCCESS);
  level->truncated = PETSC_TRUE;
  if (p.sums[1] > 0.0) PetscCall(VIMGLevelFindIdleSlices(level));
  PetscCallAllreduce(MPI_IN_PLACE, p.sums, 2, MPIU_REAL, MPIU_SUM, level->comm);
  level->inactive_norm = PetscSqrtReal(p.sums[0]);
  level->mask_moved    = (PetscBool)(p.sums[1] > 0.0);
  if (level->mask_moved) level->dirty = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelTruncate(VIMGLevel level)
{
  return UseResidual(level, (VIMGSmoother){0}, 0, VIMG_RESIDUAL_TRUNCATE, NULL);
}

PetscErrorCode VIMGLevelCountMasks(VIMGLevel level, PetscReal *masked, PetscReal *moved)
{
  PetscInt count[2] = {0, 0};

  PetscFunctionBegin;
  for (VIMGIndex i = 0; i < level->slots; i++) {
    count[0] += level->mask[i] ^ level->isolated[i];
    count[1] += level->mask[i] ^ level->applied[i];
  }
  PetscCallAllreduce(MPI_IN_PLACE, count, 2, MPIU_INT, MPI_SUM, level->comm);
  *masked = (PetscReal)count[0] / (PetscReal)level->numbering.layout->N;
  *moved  = (PetscReal)count[1] / (PetscReal)level->numbering.layout->N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelZeroIterate(VIMGLevel level)
{
  PetscFunctionBegin;
  if (level->x) PetscCall(PetscArrayzero(level->x, level->size));
  else PetscCall(VIMGLevelNeed(level, &level->x));
  level->ghosts_current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelSmoothAndRestrict(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps, VIMGResidualUse use)
{
  VIMGLevel coarse = level->coarser;

  PetscFunctionBegin;
  if (coarse) {
    PetscCall(VIMGLevelNeed(coarse, &coarse->b));
    PetscCall(PetscArrayzero(coarse->b, coarse->size));
  }
  PetscCall(UseResidual(level, smoother, sweeps, use, coarse ? coarse->b : NULL));
  if (!coarse) PetscFunctionReturn(PETSC_SUCCESS);
  if (coarse->transfer)
    PetscCall(VIMGReduce(coarse->transfer, MPIU_SCALAR, coarse->b + coarse->slots, coarse->b, MPIU_SUM));
  PetscCall(VIMGLevelUpdateCoarser(level));
  PetscCall(VIMGLevelZeroIterate(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelMultiplyNegative(VIMGLevel level, PetscScalar v[], PetscScalar **result)
{
  PetscFunctionBegin;
  PetscCall(VIMGLevelNeed(level, result));
  PetscCall(VIMGComputeResidual(level, &(VIMGResidual){.x = v, .keep = *result}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelRestrictBox(VIMGLevel level, PetscBool inject)
{
  VIMGLevel coarse = level->coarser;

  PetscFunctionBegin;
  PetscCall(VIMGLevelNeed(coarse, &coarse->box.lower));
  PetscCall(VIMGLevelNeed(coarse, &coarse->box.upper));
  const VIMGBox box = coarse->box;
  for (VIMGIndex j = 0; j < coarse->size; j++) {
    box.lower[j] = PETSC_NINFINITY;
    box.upper[j] = PETSC_INFINITY;
  }
  VIMGRestrictBox(&level->P, level->mask, level->slots, inject, level->x, level->box, box);
  if (!coarse->transfer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGReduce(coarse->transfer, MPIU_REAL, box.lower + coarse->slots, box.lower, MPIU_MAX));
  PetscCall(VIMGReduce(coarse->transfer, MPIU_REAL, box.upper + coarse->slots, box.upper, MPIU_MIN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelProlong(VIMGLevel level, PetscReal weight, PetscBool bounded)
{
  PetscFunctionBegin;
  PetscCall(VIMGLevelFetchCoarse(level));
  level->kernels->advance(level->A.slices, bounded ? level->box : (VIMGBox){0},
                          &(VIMGCorrection){NULL, level->coarser->x, &level->P, level->mask, weight}, level->x);
  level->ghosts_current = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddSquares(VIMGLevel level, VIMGIndex first, VIMGIndex last, const PetscScalar r[], void *sums)
{
  level->kernels->measure(first, last, level->box, level->x, r, level->A.diagonal, (PetscReal *)sums);
}

PetscErrorCode VIMGLevelSmoothAndMeasure(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps, VIMGNorms *norms)
{
  PetscReal sums[2] = {0.0, 0.0};

  PetscFunctionBegin;
  PetscCall(
      SmoothThenResidual(level, smoother, sweeps, &(VIMGResidual){level->b, level->x, .use = AddSquares, .ctx = sums}));
  PetscCallAllreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, level->comm);
  *norms = (VIMGNorms){PetscSqrtReal(sums[0]), PetscSqrtReal(sums[1])};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In groups: a load just after a store to the same place in another page has to wait, and with two colours all would. */
static void Scatter(PetscInt n, const VIMGIndex slot[], const PetscScalar from[], PetscScalar to[])
{
  PetscInt i = 0;

  for (VIMGIndex group[VIMG_LANES]; i + VIMG_LANES <= n; i += VIMG_LANES) {
    memcpy(group, slot + i, sizeof(group));
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) to[group[lane]] = from[i + lane];
  }
  for (; i < n; i++) to[slot[i]] = from[i];
}

PetscErrorCode VIMGLevelLoad(VIMGLevel level, Vec v, PetscScalar **array)
{
  const VIMGIndex   *slot = level->numbering.slot;
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VIMGLevelNeed(level, array));
  PetscCall(VecGetArrayRead(v, &values));
  Scatter(level->numbering.layout->n, slot, values, *array);
  PetscCall(VecRestoreArrayRead(v, &values));
  if (array == &level->x) level->ghosts_current = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelStore(VIMGLevel level, const PetscScalar array[], Vec v)
{
  const VIMGIndex *slot = level->numbering.slot;
  PetscScalar     *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = 0, n = level->numbering.layout->n; i < n; i++) values[i] = array[slot[i]];
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadSide(VIMGLevel level, Vec bound, PetscScalar **side)
{
  const PetscScalar *values;
  PetscInt           i = 0, n = level->numbering.layout->n;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(bound, &values));
  while (i < n && PetscAbsScalar(values[i]) >= PETSC_INFINITY) i++;
  PetscCall(VecRestoreArrayRead(bound, &values));
  if (i < n) PetscCall(VIMGLevelLoad(level, bound, side));
  else PetscCall(VIMGFree(*side));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelLoadBox(VIMGLevel level, Vec lower, Vec upper)
{
  PetscFunctionBegin;
  PetscCall(LoadSide(level, lower, &level->box.lower));
  PetscCall(LoadSide(level, upper, &level->box.upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
