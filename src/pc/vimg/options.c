/* The parameters of PCVIMG. As is usual in PETSc, a setter ignores a PC of another type and a getter refuses it. */
#include "pc/vimg/pcvimgimpl.h"

static const char *const types[]   = {"truncated", "monotone", "PCVIMGType", "PC_VIMG_", NULL};
static const char *const cycles[]  = {"v", "w", "f", "PCVIMGCycleType", "PC_VIMG_CYCLE_", NULL};
static const char *const updates[] = {"multiplicative", "additive", "PCVIMGUpdateType", "PC_VIMG_", NULL};

#define CheckArgument(pc, condition, ...)                                                                              \
  PetscCheck(condition, PetscObjectComm((PetscObject)(pc)), PETSC_ERR_ARG_OUTOFRANGE, __VA_ARGS__)

static PetscErrorCode Require(PC pc, PC_VIMG **mg)
{
  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, mg));
  PetscCheck(*mg, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "The PC is no PCVIMG, and has none attached");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetLevels(PC_VIMG *mg)
{
  PetscFunctionBegin;
  PetscCall(VIMGHierarchyClear(&mg->hierarchy));
  if (!mg->given) PetscCall(VIMGChainClear(&mg->chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSetAdaptive(PC_VIMG *mg, PetscBool adaptive)
{
  PetscFunctionBegin;
  if (mg->adaptive != adaptive) PetscCall(ForgetLevels(mg));
  mg->adaptive = adaptive;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetType - Chooses the cycle for a problem with bounds: `PC_VIMG_TRUNCATED`, the default and the faster, or
  `PC_VIMG_MONOTONE`, which has a proved rate and needs nonnegative interpolations. Logically collective.
@*/
PetscErrorCode PCVIMGSetType(PC pc, PCVIMGType type)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  CheckArgument(pc, type == PC_VIMG_TRUNCATED || type == PC_VIMG_MONOTONE, "Unknown PCVIMGType %d", (int)type);
  if (mg && mg->schedule.type != type) PetscCall(VIMGHierarchyClear(&mg->hierarchy));
  if (mg) mg->schedule.type = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetType(PC pc, PCVIMGType *type)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  *type = mg->schedule.type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetCycleType - Chooses V (the default), W or F cycles. Logically collective.
@*/
PetscErrorCode PCVIMGSetCycleType(PC pc, PCVIMGCycleType cycle)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  CheckArgument(pc, (unsigned)cycle <= PC_VIMG_CYCLE_F, "Unknown PCVIMGCycleType %d", (int)cycle);
  if (mg) mg->schedule.cycle = cycle;
  if (mg) mg->cycle_chosen = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetCycleType(PC pc, PCVIMGCycleType *cycle)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  *cycle = mg->schedule.cycle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetSweeps - Sets the numbers of sweeps before and after each coarse correction, by default 2 and 2. Logically
  collective.
@*/
PetscErrorCode PCVIMGSetSweeps(PC pc, PetscInt before, PetscInt after)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  CheckArgument(pc, before >= 0 && after >= 0 && (before || after),
                "A cycle cannot have %" PetscInt_FMT " presweeps and %" PetscInt_FMT
                " postsweeps: neither may be negative, and one must be positive",
                before, after);
  if (mg) mg->schedule.presweeps = before;
  if (mg) mg->schedule.postsweeps = after;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetSweeps(PC pc, PetscInt *before, PetscInt *after)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  if (before) *before = mg->schedule.presweeps;
  if (after) *after = mg->schedule.postsweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUpdate(PC pc, const char what[], PCVIMGUpdateType update, PetscReal damping)
{
  PetscFunctionBegin;
  CheckArgument(pc, (unsigned)update <= PC_VIMG_ADDITIVE, "Unknown PCVIMGUpdateType %d", (int)update);
  CheckArgument(pc, damping > 0.0 && damping <= 1.0,
                "The %s damping is %g, but must lie in (0, 1] to keep iterates feasible", what, (double)damping);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetLevelUpdate - Chooses whether each level sees the corrections before it (the default), or all start from the
  same iterate and are each weighted by damping / levels, for a damping in (0, 1]. Logically collective.
@*/
PetscErrorCode PCVIMGSetLevelUpdate(PC pc, PCVIMGUpdateType update, PetscReal damping)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  PetscCall(CheckUpdate(pc, "level", update, damping));
  if (mg) mg->schedule.level_update = update;
  if (mg) mg->schedule.level_damping = damping;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetLevelUpdate(PC pc, PCVIMGUpdateType *update, PetscReal *damping)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  if (update) *update = mg->schedule.level_update;
  if (damping) *damping = mg->schedule.level_damping;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetSmootherUpdate - Chooses whether each colour of a sweep sees the corrections before it (the default), or all
  start from the same iterate and are each weighted by damping / colours, for a damping in (0, 1]. Logically collective.
@*/
PetscErrorCode PCVIMGSetSmootherUpdate(PC pc, PCVIMGUpdateType update, PetscReal damping)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  PetscCall(CheckUpdate(pc, "smoother", update, damping));
  if (mg) mg->schedule.smoother_update = update;
  if (mg) mg->schedule.smoother_damping = damping;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetSmootherUpdate(PC pc, PCVIMGUpdateType *update, PetscReal *damping)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  if (update) *update = mg->schedule.smoother_update;
  if (damping) *damping = mg->schedule.smoother_damping;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetNestedIteration - Chooses whether a solve with bounds starts on the coarsest level and works upward, as it
  does by default. Logically collective.
@*/
PetscErrorCode PCVIMGSetNestedIteration(PC pc, PetscBool nested)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  if (mg) mg->nested = nested;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetNestedIteration(PC pc, PetscBool *nested)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  *nested = mg->nested;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetAcceleration - Chooses whether a truncated cycle with bounds gets extra sweeps where its residual gathers, and
  Krylov acceleration while it converges slowly. It does by default. Logically collective.
@*/
PetscErrorCode PCVIMGSetAcceleration(PC pc, PetscBool accelerate)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  if (mg) mg->accelerate = accelerate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetAcceleration(PC pc, PetscBool *accelerate)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  *accelerate = mg->accelerate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetAlgebraic - Chooses whether to coarsen the matrix even if the `DM` has a hierarchy. That takes longer to set
  up, but follows anisotropy and jumps. Logically collective.
@*/
PetscErrorCode PCVIMGSetAlgebraic(PC pc, PetscBool algebraic)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  if (!mg || mg->algebraic == algebraic) PetscFunctionReturn(PETSC_SUCCESS);
  mg->algebraic = algebraic;
  PetscCall(ForgetLevels(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetAlgebraic(PC pc, PetscBool *algebraic)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  *algebraic = mg->algebraic;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetMaxLevels - Limits the number of levels, the finest included. By default, `PETSC_DECIDE`, coarsening stops at
  a level that is cheap to factor. Logically collective.
@*/
PetscErrorCode PCVIMGSetMaxLevels(PC pc, PetscInt levels)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  CheckArgument(pc, levels > 0 || levels == PETSC_DECIDE, "There must be at least one level, not %" PetscInt_FMT,
                levels);
  if (!mg || mg->max_levels == levels) PetscFunctionReturn(PETSC_SUCCESS);
  mg->max_levels = levels;
  PetscCall(ForgetLevels(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGGetMaxLevels(PC pc, PetscInt *levels)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  *levels = mg->max_levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetProcEqLim - Gathers each coarse level onto so few ranks that those have at least this many unknowns on average,
  as `PCGAMGSetProcEqLim()` does. The default is 400, and 0 leaves all levels where their prolongations put them.
  Logically collective.
@*/
PetscErrorCode PCVIMGSetProcEqLim(PC pc, PetscInt unknowns)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  CheckArgument(pc, unknowns >= 0, "The least number of unknowns for a rank cannot be negative: %" PetscInt_FMT,
                unknowns);
  if (!mg || mg->rank_limit == unknowns) PetscFunctionReturn(PETSC_SUCCESS);
  mg->rank_limit = unknowns;
  PetscCall(ForgetLevels(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGGetLevels - Gives the number of levels in use, or 0 before the `PC` is set up. Not collective.
@*/
PetscErrorCode PCVIMGGetLevels(PC pc, PetscInt *levels)
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(Require(pc, &mg));
  *levels = mg->hierarchy.levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCVIMGSetInterpolations - Gives the `PC` a hierarchy, in place of that of its `DM`.

  Collective

  Input Parameters:
+ pc - the preconditioner
. n  - the number of interpolations, or 0 to go back to the `DM`
- P  - assembled matrices, coarsest first as in `PCMG`: P[l] maps level l to level l + 1. They are copied.

  Level: intermediate

.seealso: `PCVIMG`
@*/
PetscErrorCode PCVIMGSetInterpolations(PC pc, PetscInt n, const Mat P[])
{
  PC_VIMG *mg;

  PetscFunctionBegin;
  PetscCall(PCVIMGFind(pc, &mg));
  CheckArgument(pc, n >= 0 && n < VIMG_MAX_LEVELS, "There cannot be %" PetscInt_FMT " interpolations", n);
  if (!mg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGHierarchyClear(&mg->hierarchy));
  PetscCall(VIMGChainClear(&mg->chain));
  mg->given = (PetscBool)(n > 0);
  for (PetscInt l = n - 1; l >= 0; l--)
    PetscCall(VIMGChainAppend(&mg->chain, PetscObjectComm((PetscObject)pc), P[l], PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_VIMG(PC pc, VIMGOptionItems PetscOptionsObject)
{
  const PC_VIMG *mg     = (PC_VIMG *)pc->data;
  VIMGSchedule   s      = mg->schedule;
  PCVIMGType     type   = mg->schedule.type;
  PetscBool      nested = mg->nested, algebraic = mg->algebraic, accelerate = mg->accelerate, chosen;
  PetscInt       levels = mg->max_levels, limit = mg->rank_limit;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "VIMG options");
  PetscCall(PetscOptionsEnum("-pc_vimg_type", "Cycle for a problem with bounds", "PCVIMGSetType", types,
                             (PetscEnum)type, (PetscEnum *)&type, NULL));
  PetscCall(PetscOptionsEnum("-pc_vimg_cycle", "Order of the levels", "PCVIMGSetCycleType", cycles, (PetscEnum)s.cycle,
                             (PetscEnum *)&s.cycle, &chosen));
  PetscCall(PetscOptionsInt("-pc_vimg_presweeps", "Sweeps before a coarse correction", "PCVIMGSetSweeps", s.presweeps,
                            &s.presweeps, NULL));
  PetscCall(PetscOptionsInt("-pc_vimg_postsweeps", "Sweeps after a coarse correction", "PCVIMGSetSweeps", s.postsweeps,
                            &s.postsweeps, NULL));
  PetscCall(PetscOptionsEnum("-pc_vimg_level_update", "How the levels combine", "PCVIMGSetLevelUpdate", updates,
                             (PetscEnum)s.level_update, (PetscEnum *)&s.level_update, NULL));
  PetscCall(PetscOptionsReal("-pc_vimg_level_damping", "Additive levels get the weight damping / levels",
                             "PCVIMGSetLevelUpdate", s.level_damping, &s.level_damping, NULL));
  PetscCall(PetscOptionsEnum("-pc_vimg_smoother_update", "How the colours of a sweep combine",
                             "PCVIMGSetSmootherUpdate", updates, (PetscEnum)s.smoother_update,
                             (PetscEnum *)&s.smoother_update, NULL));
  PetscCall(PetscOptionsReal("-pc_vimg_smoother_damping", "Additive colours get the weight damping / colours",
                             "PCVIMGSetSmootherUpdate", s.smoother_damping, &s.smoother_damping, NULL));
  PetscCall(PetscOptionsBool("-pc_vimg_nested", "Start a solve with bounds by nested iteration",
                             "PCVIMGSetNestedIteration", nested, &nested, NULL));
  PetscCall(PetscOptionsBool("-pc_vimg_accelerate", "Add local sweeps and Krylov acceleration to the truncated cycle",
                             "PCVIMGSetAcceleration", accelerate, &accelerate, NULL));
  PetscCall(PetscOptionsBool("-pc_vimg_algebraic", "Coarsen the matrix even if the DM has a hierarchy",
                             "PCVIMGSetAlgebraic", algebraic, &algebraic, NULL));
  PetscCall(PetscOptionsInt("-pc_vimg_max_levels", "Most levels to use", "PCVIMGSetMaxLevels", levels, &levels, NULL));
  PetscCall(PetscOptionsInt("-pc_vimg_process_eq_limit", "Gather a coarse level that has fewer unknowns for each rank",
                            "PCVIMGSetProcEqLim", limit, &limit, NULL));
  PetscOptionsHeadEnd();
  PetscCall(PCVIMGSetType(pc, type));
  if (chosen) PetscCall(PCVIMGSetCycleType(pc, s.cycle));
  PetscCall(PCVIMGSetSweeps(pc, s.presweeps, s.postsweeps));
  PetscCall(PCVIMGSetLevelUpdate(pc, s.level_update, s.level_damping));
  PetscCall(PCVIMGSetSmootherUpdate(pc, s.smoother_update, s.smoother_damping));
  PetscCall(PCVIMGSetNestedIteration(pc, nested));
  PetscCall(PCVIMGSetAcceleration(pc, accelerate));
  PetscCall(PCVIMGSetAlgebraic(pc, algebraic));
  PetscCall(PCVIMGSetMaxLevels(pc, levels));
  PetscCall(PCVIMGSetProcEqLim(pc, limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewUpdate(const char what[], PCVIMGUpdateType update, PetscReal damping, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (update == PC_VIMG_MULTIPLICATIVE) PetscCall(PetscViewerASCIIPrintf(viewer, "  multiplicative %s update\n", what));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  additive %s update with damping %g\n", what, (double)damping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_VIMG(PC pc, PetscViewer viewer)
{
  const PC_VIMG      *mg = (PC_VIMG *)pc->data;
  const VIMGSchedule *s  = &mg->schedule;
  PetscBool           ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  const char letter = "VWF"[s->cycle];
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %c(%" PetscInt_FMT ",%" PetscInt_FMT ") cycle, nested iteration %s\n",
                                   types[mg->schedule.type], letter, s->presweeps, s->postsweeps,
                                   mg->nested ? "on" : "off"));
  if (mg->schedule.type == PC_VIMG_TRUNCATED)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  acceleration with bounds: %s\n",
                                     mg->accelerate ? "local sweeps, and Krylov while the cycle is slow" : "off"));
  PetscCall(ViewUpdate("level", s->level_update, s->level_damping, viewer));
  PetscCall(ViewUpdate("smoother", s->smoother_update, s->smoother_damping, viewer));
  if (mg->algebraic) PetscCall(PetscViewerASCIIPrintf(viewer, "  the hierarchy of the DM is not used\n"));
  if (mg->max_levels != PETSC_DECIDE)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  at most %" PetscInt_FMT " levels\n", mg->max_levels));
  if (mg->hierarchy.direct.ksp) PetscCall(VIMGHierarchyView(&mg->hierarchy, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
