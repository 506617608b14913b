/*
  The cycles of PCVIMG.

  Monotone: L. Badea, "Multigrid methods for variational inequalities", Algorithms 2.1 to 2.4. Every level has a box.
  Truncated: C. Graeser and R. Kornhuber, "Multigrid methods for obstacle problems", J. Comput. Math. 27 (2009), the
  truncated nonsmooth Newton multigrid method. Only the top level has a box.
*/
#include "level/local.h"
#include "level/smooth.h"
#include "pc/vimg/pcvimgimpl.h"

/* The coarsest problem with a box is solved to this relative residual, in at most so many steps. */
#define COARSEST_TOLERANCE 1e-9
#define COARSEST_STEPS     100
/* Over-relaxation, for each halving of the unknowns beyond the first that a coarsening brings, and in all. */
#define EXCESS      0.18
#define MOST_EXCESS 0.33
/* Cycles from a rough guess get extra sweeps where the residual gathers, and so does each after one slower than this. */
#define FOCUS_RATE 0.07
/* Momentum starts when two cycles in a row are slower than the first of these, and stops when one is faster than the second. */
#define SLOW_RATE 0.22
#define FAST_RATE 0.05
/* An active set that is too large shrinks by a few nodes a cycle. So many such cycles call for a new nested iteration. */
#define CREEPING      3
#define CREEPING_RATE 0.6
/* Shares of all unknowns, for the decision whether a guess needs nested iteration. */
#define LARGE_SET    0.5
#define SMALL_CHANGE 0.02

typedef struct {
  VIMGHierarchy      *hierarchy;
  const VIMGSchedule *schedule;
  PetscBool           bounded;   /* each level keeps to its box */
  PetscBool           symmetric; /* the sweeps after a correction run backward */
  PetscBool           overrelaxed;
} Cycle;

/* Badea's r / I, or 0 for a multiplicative smoother. */
static PetscReal SmootherWeight(const Cycle *cycle)
{
  if (cycle->schedule->smoother_update == PC_VIMG_MULTIPLICATIVE) return 0.0;
  return cycle->schedule->smoother_damping / (PetscReal)PetscMax(cycle->hierarchy->colours, 1);
}

/* Gauss-Seidel is exact on a line, and the best excess grows with the ratio of coarsening (Yavneh, SISC 17, 1996). */
static PetscReal Excess(VIMGLevel level)
{
  const PetscReal ratio = (PetscReal)level->numbering.layout->N / (PetscReal)level->coarser->numbering.layout->N;

  return PetscClipInterval(EXCESS * (PetscLog2Real(ratio) - 1.0), 0.0, MOST_EXCESS);
}

static VIMGSmoother Smoother(const Cycle *cycle, PetscInt l, PetscBool post)
{
  const PetscReal additive = SmootherWeight(cycle);
  const PetscBool overrelaxed =
      (PetscBool)(cycle->overrelaxed && l > 0 && additive == 0.0 && !cycle->hierarchy->unsymmetric);

  return (VIMGSmoother){cycle->bounded, (PetscBool)(post && cycle->symmetric), additive,
                        overrelaxed ? Excess(cycle->hierarchy->level[l]) : 0.0};
}

/* Sweeps that come just before a descent are left to that, which fuses them with its residual. */
static PetscInt SweepsOfDescent(const Cycle *cycle)
{
  return cycle->schedule->level_update == PC_VIMG_MULTIPLICATIVE ? cycle->schedule->presweeps : 0;
}

static PetscErrorCode Smooth(void *ctx, PetscInt l, PetscInt sweeps, PetscBool post)
{
  const Cycle *cycle = (Cycle *)ctx;

  return VIMGLevelSmooth(cycle->hierarchy->level[l], Smoother(cycle, l, post),
                         post ? sweeps : sweeps - SweepsOfDescent(cycle));
}

static PetscErrorCode KeepIterate(VIMGLevel level, PetscScalar **x0)
{
  PetscFunctionBegin;
  PetscCall(VIMGLevelNeed(level, x0));
  PetscCall(PetscArraycpy(*x0, level->x, level->slots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x <- x0 + weight (x - x0), cut to the box against rounding. */
static void ShortenStep(const Cycle *cycle, VIMGLevel level, const PetscScalar x0[], PetscReal weight)
{
  const VIMGBox box = cycle->bounded ? level->box : (VIMGBox){0};

  for (VIMGIndex i = 0; i < level->slots; i++)
    level->x[i] = VIMGClamp(x0[i] + weight * (level->x[i] - x0[i]), VIMGLower(box, i), VIMGUpper(box, i));
  level->ghosts_current = PETSC_FALSE;
}

static PetscErrorCode Descend(void *ctx, PetscInt l)
{
  const Cycle *cycle = (Cycle *)ctx;
  VIMGLevel    level = cycle->hierarchy->level[l];

  PetscFunctionBegin;
  if (cycle->schedule->level_update == PC_VIMG_ADDITIVE) PetscCall(KeepIterate(level, &level->x0));
  PetscCall(VIMGLevelUnmask(level));
  PetscCall(
      VIMGLevelSmoothAndRestrict(level, Smoother(cycle, l, PETSC_FALSE), SweepsOfDescent(cycle), VIMG_RESIDUAL_DROP));
  if (cycle->bounded) PetscCall(VIMGLevelRestrictBox(level, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ascend(void *ctx, PetscInt l, PetscReal own, PetscReal coarse)
{
  const Cycle *cycle = (Cycle *)ctx;
  VIMGLevel    level = cycle->hierarchy->level[l];

  PetscFunctionBegin;
  if (own != 1.0) ShortenStep(cycle, level, level->x0, own);
  PetscCall(VIMGLevelProlong(level, coarse, cycle->bounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLinear(VIMGHierarchy *hierarchy)
{
  VIMGLevel level = hierarchy->level[0];

  PetscFunctionBegin;
  PetscCall(VIMGLevelUnmask(level));
  PetscCall(VIMGLevelRestrict(level, VIMG_RESIDUAL_KEEP));
  PetscCall(VIMGDirectSolve(&hierarchy->direct, level));
  for (VIMGIndex i = 0; i < level->slots; i++) level->x[i] += level->x0[i];
  level->ghosts_current = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VIMGStepLength Length(const VIMGHierarchy *hierarchy, VIMGStepLength with_energy)
{
  return hierarchy->unsymmetric ? VIMG_STEP_WHOLE : with_energy;
}

/* Truncated steps in which the linear cycle is a direct solve. They end once the active set has settled. */
static PetscErrorCode SolveBounded(VIMGHierarchy *hierarchy)
{
  const VIMGSmoother projected = {.bounded = PETSC_TRUE};
  VIMGLevel          level     = hierarchy->level[0];
  VIMGNorms          first, now;

  PetscFunctionBegin;
  PetscCall(VIMGLevelMeasure(level, &first));
  PetscCall(VIMGLevelSmooth(level, projected, 1));
  now = first;
  for (PetscInt step = 0; step < COARSEST_STEPS && now.natural > COARSEST_TOLERANCE * first.natural; step++) {
    const PetscReal previous = now.natural;

    PetscCall(VIMGLevelTruncate(level));
    const PetscBool settled = (PetscBool)(step > 0 && !level->mask_moved);
    PetscCall(VIMGDirectSolve(&hierarchy->direct, level));
    PetscCall(VIMGLevelCorrect(level, level->x0, Length(hierarchy, VIMG_STEP_BEST)));
    PetscCall(VIMGLevelSmoothAndMeasure(level, projected, 1, &now));
    if (settled && !level->step_cut && now.natural > 0.5 * previous) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarsest level is one subdomain, so an additive smoother damps its solution like any other correction. */
static PetscErrorCode Solve(void *ctx)
{
  const Cycle *cycle = (Cycle *)ctx;
  VIMGLevel    level = cycle->hierarchy->level[0];
  PetscScalar *x0    = NULL;

  PetscFunctionBegin;
  if (SmootherWeight(cycle) > 0.0 && cycle->hierarchy->levels > 1) PetscCall(KeepIterate(level, &x0));
  PetscCall(cycle->bounded ? SolveBounded(cycle->hierarchy) : SolveLinear(cycle->hierarchy));
  if (x0) ShortenStep(cycle, level, x0, SmootherWeight(cycle));
  PetscCall(VIMGFree(x0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const VIMGCycleOps ops = {Smooth, Descend, Ascend, Solve};

/* Extra sweeps are over-relaxed, and so left out wherever the smoother is not, or hardly: as on a line. */
static PetscBool NeedsFocus(const PC_VIMG *mg, VIMGLevel level, VIMGSmoother smoother)
{
  if (!mg->accelerate || mg->plain || smoother.excess < 0.5 * EXCESS) return PETSC_FALSE;
  if (mg->cold || level != VIMGFinest(&mg->hierarchy)) return PETSC_TRUE;
  return (PetscBool)(mg->last_norm > 0.0 && level->inactive_norm > FOCUS_RATE * mg->last_norm);
}

static PetscErrorCode TruncatedCycle(PC_VIMG *mg, PetscInt top, VIMGNorms *norms)
{
  Cycle     projected = {&mg->hierarchy, &mg->schedule, .bounded = PETSC_TRUE, .overrelaxed = PETSC_TRUE};
  Cycle     linear    = {&mg->hierarchy, &mg->schedule, .overrelaxed = PETSC_TRUE};
  VIMGLevel level     = mg->hierarchy.level[top];
  VIMGFocus focus     = {0};

  PetscFunctionBegin;
  PetscCall(VIMGLevelSmoothAndRestrict(level, Smoother(&projected, top, PETSC_FALSE), mg->schedule.presweeps,
                                       VIMG_RESIDUAL_TRUNCATE));
  if (NeedsFocus(mg, level, Smoother(&projected, top, PETSC_TRUE))) PetscCall(VIMGFocusFind(level, &focus));
  PetscCall(VIMGCycleBelow(&mg->schedule, &ops, &linear, top));
  PetscCall(VIMGLevelCorrect(level, NULL, Length(&mg->hierarchy, mg->plain ? VIMG_STEP_WHOLE : VIMG_STEP_BEST)));
  PetscCall(VIMGFocusSmooth(level, &focus));
  if (norms)
    PetscCall(VIMGLevelSmoothAndMeasure(level, Smoother(&projected, top, PETSC_TRUE), mg->schedule.postsweeps, norms));
  else PetscCall(Smooth(&projected, top, mg->schedule.postsweeps, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundedCycle(PC_VIMG *mg, PetscInt top, VIMGNorms *norms)
{
  Cycle monotone = {&mg->hierarchy, &mg->schedule, .bounded = PETSC_TRUE};

  PetscFunctionBegin;
  if (top > 0 && mg->type == PC_VIMG_TRUNCATED) PetscCall(TruncatedCycle(mg, top, norms));
  else {
    PetscCall(VIMGCycle(&mg->schedule, &ops, &monotone, top));
    if (norms) PetscCall(VIMGLevelMeasure(mg->hierarchy.level[top], norms));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds a correction to the guess on each level in turn, between the values that the defect bounds have at its nodes. A
  guess that is already better survives, because the last step is checked against the energy.
*/
static PetscErrorCode NestedIteration(PC_VIMG *mg)
{
  VIMGLevel     *level = mg->hierarchy.level;
  const PetscInt top   = mg->hierarchy.levels - 1;

  PetscFunctionBegin;
  if (top == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt l = top; l > 0; l--) {
    PetscCall(VIMGLevelUnmask(level[l]));
    /* The sweep solves the isolated rows. */
    PetscCall(VIMGLevelSmoothAndRestrict(level[l], (VIMGSmoother){.bounded = PETSC_TRUE}, l == top,
                                         l == top ? VIMG_RESIDUAL_KEEP : VIMG_RESIDUAL_DROP));
    PetscCall(VIMGLevelRestrictBox(level[l], PETSC_TRUE));
  }
  PetscCall(SolveBounded(&mg->hierarchy));
  for (PetscInt l = 1; l < top; l++) {
    PetscCall(VIMGLevelProlong(level[l], 1.0, PETSC_TRUE));
    PetscCall(BoundedCycle(mg, l, NULL));
  }
  PetscCall(VIMGLevelCorrect(level[top], NULL, Length(&mg->hierarchy, VIMG_STEP_WHOLE_IF_BETTER)));
  for (PetscInt l = 0; l < top; l++) PetscCall(VIMGLevelFreeWork(level[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Momentum costs nearly as much as a cycle, so it is on only while the cycle is slow. */
PetscErrorCode VIMGBoundedCycle(PC_VIMG *mg, VIMGNorms *norms)
{
  VIMGHierarchy  *hierarchy = &mg->hierarchy;
  VIMGLevel       finest    = VIMGFinest(hierarchy);
  const PetscBool slow      = (PetscBool)(mg->accelerate && mg->slow >= 2 && !mg->plain);

  PetscFunctionBegin;
  if (mg->nested && mg->creeping >= CREEPING) {
    mg->creeping = -mg->creeping; /* should it not help, the next try waits longer */
    VIMGCallLogged("VIMGNested", NestedIteration(mg));
  }
  if (slow) PetscCall(VIMGMomentumBegin(&hierarchy->momentum, finest));
  PetscCall(BoundedCycle(mg, hierarchy->levels - 1, slow ? NULL : norms));
  if (mg->type != PC_VIMG_TRUNCATED || hierarchy->levels == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (mg->last_norm > 0.0)
    mg->slow = finest->inactive_norm > (slow ? FAST_RATE : SLOW_RATE) * mg->last_norm ? mg->slow + 1 : 0;
  if (mg->last_norm > 0.0 && finest->inactive_norm > CREEPING_RATE * mg->last_norm && finest->mask_moved)
    mg->creeping++;
  mg->last_norm = finest->inactive_norm;
  if (slow) PetscCall(VIMGMomentumEnd(&hierarchy->momentum, finest, (PetscBool)!hierarchy->unsymmetric));
  if (slow && norms) PetscCall(VIMGLevelMeasure(finest, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLinearCycle(PC_VIMG *mg)
{
  const PetscInt top    = mg->hierarchy.levels - 1;
  Cycle          linear = {&mg->hierarchy, &mg->schedule, .symmetric = PETSC_TRUE,
                           .overrelaxed = (PetscBool)(mg->type == PC_VIMG_TRUNCATED)};

  PetscFunctionBegin;
  PetscCall(VIMGLevelUnmask(VIMGFinest(&mg->hierarchy)));
  /* A single level gets sweeps too, for the isolated rows, which its solver leaves out. */
  if (top == 0) PetscCall(VIMGLevelSmooth(mg->hierarchy.level[0], Smoother(&linear, 0, PETSC_FALSE), 1));
  PetscCall(VIMGCycle(&mg->schedule, &ops, &linear, top));
  if (top == 0) PetscCall(Smooth(&linear, 0, 1, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Nested iteration has to take the truncation out of all operators and put it back. That is wasted on a guess whose
  active set is large, and nearly that of the last solve.
*/
PetscErrorCode VIMGStartSolve(PC_VIMG *mg)
{
  VIMGLevel finest = VIMGFinest(&mg->hierarchy);
  PetscReal masked = 0.0, moved = 1.0;

  PetscFunctionBegin;
  mg->last_norm = 0.0;
  mg->slow      = 0;
  mg->creeping  = 0;
  PetscCall(VIMGMomentumClear(&mg->hierarchy.momentum));
  if (finest->truncated && mg->nested) {
    PetscCall(VIMGLevelTruncate(finest));
    PetscCall(VIMGLevelCountMasks(finest, &masked, &moved));
  }
  if (masked > LARGE_SET && moved < SMALL_CHANGE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGLevelUnmask(finest));
  if (mg->nested) VIMGCallLogged("VIMGNested", NestedIteration(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
