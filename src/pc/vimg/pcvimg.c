/* The life cycle of PCVIMG. */
#include <petsc/private/matimpl.h>
#include "level/smooth.h"
#include "interp/sources.h"
#include "pc/vimg/pcvimgimpl.h"

static PetscInt MostLevels(const PC_VIMG *mg)
{
  return mg->max_levels == PETSC_DECIDE ? VIMG_MAX_LEVELS : PetscMin(mg->max_levels, VIMG_MAX_LEVELS);
}

static PetscErrorCode FindProlongations(PC pc)
{
  PC_VIMG  *mg = (PC_VIMG *)pc->data;
  PetscBool reduced;

  PetscFunctionBegin;
  PetscCall(VIMGChainClear(&mg->chain));
  PetscCall(VIMGBoundedBeginWholeDM(pc, &reduced));
  PetscCall(VIMGChainFromDM(mg->algebraic || mg->adaptive ? NULL : pc->dm, MostLevels(mg) - 1,
                            (PetscBool)(mg->max_levels != PETSC_DECIDE), &mg->chain));
  PetscCall(VIMGBoundedEndWholeDM(pc, reduced));
  if (!mg->bounded.inactive) PetscCall(VIMGChainClearUnlessRows(&mg->chain, pc->pmat->rmap->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc)
{
  PC_VIMG             *mg         = (PC_VIMG *)pc->data;
  const PetscBool      monotone   = (PetscBool)(mg->schedule.type == PC_VIMG_MONOTONE);
  const PetscBool      all        = (PetscBool)(monotone || mg->given || mg->max_levels != PETSC_DECIDE);
  const VIMGCoarsening coarsening = {(PetscObject)pc, MostLevels(mg), monotone, all ? 0 : VIMG_SMALL_LEVEL,
                                     mg->rank_limit,  mg->varying};
  PetscObjectId        dm         = 0;

  PetscFunctionBegin;
  if (pc->dm) PetscCall(PetscObjectGetId((PetscObject)pc->dm, &dm));
  if (!mg->given && (!mg->chain.n || dm != mg->dm)) VIMGCallLogged("VIMGInterpolation", FindProlongations(pc));
  mg->dm = dm;
  if (!mg->given && !mg->bounded.inactive) {
    PetscCall(VIMGHierarchyBuild(&mg->hierarchy, pc->pmat, &mg->chain, PETSC_TRUE, &coarsening));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  VIMGChain       view      = mg->chain;
  const PetscBool truncated = (PetscBool)(mg->bounded.inactive && view.n);

  view.n = PetscMin(view.n, coarsening.most - 1);
  if (truncated) PetscCall(VIMGSparseSelectRows(&mg->chain.P[0], mg->bounded.inactive, &view.P[0]));
  PetscCall(VIMGHierarchyBuild(&mg->hierarchy, pc->pmat, &view, PETSC_FALSE, &coarsening));
  if (truncated) PetscCall(VIMGSparseDestroy(&view.P[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also for a PC whose levels a setter has cleared since it was set up. */
static PetscErrorCode GetFinest(PC pc, VIMGLevel *finest)
{
  PC_VIMG *mg = (PC_VIMG *)pc->data;

  PetscFunctionBegin;
  if (!mg->hierarchy.direct.ksp) PetscCall(Build(pc));
  *finest = VIMGFinest(&mg->hierarchy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_VIMG(PC pc)
{
  PC_VIMG  *mg = (PC_VIMG *)pc->data;
  VIMGLevel finest;
  PetscBool square;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(pc->pmat, &square));
  PetscCheck(square, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ,
             "The matrix must be square, with its rows and columns split alike over the ranks");
  mg->last_norm = 0.0;
  if (mg->adaptive) PetscCall(VIMGHierarchyClear(&mg->hierarchy));
  if (mg->hierarchy.direct.ksp) PetscCall(VIMGHierarchyUpdate(&mg->hierarchy, pc->pmat));
  PetscCall(GetFinest(pc, &finest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_VIMG(PC pc, Vec b, Vec x)
{
  VIMGLevel finest;

  PetscFunctionBegin;
  PetscCall(GetFinest(pc, &finest));
  PetscCall(VIMGLinearCycle(&((PC_VIMG *)pc->data)->hierarchy, &((PC_VIMG *)pc->data)->schedule, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin_VIMG(PC pc, const VIMGBoxProblem *problem)
{
  PC_VIMG  *mg = (PC_VIMG *)pc->data;
  VIMGLevel finest;

  PetscFunctionBegin;
  PetscCall(GetFinest(pc, &finest));
  PetscCall(VIMGHierarchyLoad(&mg->hierarchy, problem, NULL));
  mg->cold = (PetscBool)!problem->warm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_VIMG(PC pc, PETSC_UNUSED const VIMGBoxProblem *problem, VIMGNorms *norms)
{
  PC_VIMG        *mg         = (PC_VIMG *)pc->data;
  const PetscBool accelerate = (PetscBool)(mg->accelerate && !mg->plain);
  PetscBool       known      = PETSC_FALSE;
  VIMGProgress    progress;

  PetscFunctionBegin;
  if (mg->cold) mg->last_norm = mg->rate = mg->slow = mg->creeping = 0;
  if (mg->cold && mg->nested) PetscCall(VIMGHierarchyHasActiveSet(&mg->hierarchy, &known));

  const VIMGStepOptions options = {mg->nested && (mg->cold ? !known : mg->creeping >= 3),
                                   accelerate && (mg->cold || mg->rate > 0.07), accelerate && mg->slow >= 2, mg->plain};
  if (options.nested) mg->creeping = -mg->creeping;
  PetscCall(VIMGBoundedCycle(&mg->hierarchy, &mg->schedule, options, &progress));
  mg->rate = mg->last_norm > 0.0 ? progress.norm / mg->last_norm : 0.0;
  if (mg->last_norm > 0.0) mg->slow = mg->rate > (options.krylov ? 0.05 : 0.22) ? mg->slow + 1 : 0;
  if (mg->rate > 0.6 && progress.moved && mg->schedule.type == PC_VIMG_TRUNCATED) mg->creeping++;
  mg->last_norm = progress.norm;
  mg->cold      = PETSC_FALSE;
  if (norms) *norms = (VIMGNorms){progress.norm, progress.norm};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure_VIMG(PC pc, VIMGNorms *norms)
{
  return VIMGLevelMeasure(VIMGFinest(&((PC_VIMG *)pc->data)->hierarchy), norms);
}

static PetscErrorCode Store_VIMG(PC pc, Vec x)
{
  return VIMGHierarchyStore(&((PC_VIMG *)pc->data)->hierarchy, x, NULL);
}

/* SNESVINEWTONRSLS resets its PC whenever the active set changes, so the prolongations stay. */
static PetscErrorCode PCReset_VIMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(VIMGHierarchyClear(&((PC_VIMG *)pc->data)->hierarchy));
  PetscCall(VIMGBoundedReset(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_VIMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_VIMG(pc));
  PetscCall(VIMGChainClear(&((PC_VIMG *)pc->data)->chain));
  PetscCall(VIMGBoundedDestroy(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGFind(PC pc, PC_VIMG **mg)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(VIMGBoundedFind(pc, &pc));
  *mg = pc && pc->ops->apply == PCApply_VIMG ? (PC_VIMG *)pc->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCVIMG - One multigrid cycle on a matrix, with Galerkin coarse operators.

  Options Database Keys:
+ -pc_vimg_type <truncated,monotone>                 - the cycle for a problem with bounds
. -pc_vimg_cycle <v,w,f>                             - the order in which it visits the levels
. -pc_vimg_presweeps <2>, -pc_vimg_postsweeps <2>    - sweeps before and after each coarse correction
. -pc_vimg_level_update <multiplicative,additive>    - how the levels combine, with -pc_vimg_level_damping <1>
. -pc_vimg_smoother_update <multiplicative,additive> - how the colours combine, with -pc_vimg_smoother_damping <1>
. -pc_vimg_nested <true>                             - start a solve with bounds by nested iteration
. -pc_vimg_accelerate <true>                         - add local sweeps and Krylov acceleration to the truncated cycle
. -pc_vimg_algebraic <false>                         - coarsen the matrix even if the `DM` has a hierarchy
. -pc_vimg_process_eq_limit <400>                    - gather a coarse level that has fewer unknowns for each rank
- -pc_vimg_max_levels <n>                            - the most levels to use

  Level: beginner

  Notes:
  Given bounds, by `SNESVIMG` or `PCVIMGSetBounds()`, the cycle keeps to them. Under `SNESVINEWTONRSLS` it is linear
  multigrid truncated to the inactive set. Otherwise it is a linear preconditioner, symmetric for a symmetric matrix if
  the two sweep counts are equal and the cycle is V or W.

  The prolongations are those of `PCVIMGSetInterpolations()`, or else of the `DM`. Algebraic ones follow where these
  leave a large coarsest level, or where there are none.

.seealso: `SNESVIMG`, `PCShellAttachVIMG()`, `PCMG`
M*/
PetscErrorCode PCCreate_VIMG(PC pc)
{
  static const VIMGBoxOps box = {Begin_VIMG, Step_VIMG, Measure_VIMG, Store_VIMG};
  PC_VIMG                *mg;

  PetscFunctionBegin;
  PetscCall(PetscNew(&mg));
  mg->schedule   = (VIMGSchedule){.presweeps = 2, .postsweeps = 2, .level_damping = 1.0, .smoother_damping = 1.0};
  mg->nested     = PETSC_TRUE;
  mg->accelerate = PETSC_TRUE;
  mg->max_levels = PETSC_DECIDE;
  mg->rank_limit = 400;

  pc->data                = mg;
  pc->ops->setfromoptions = PCSetFromOptions_VIMG;
  pc->ops->setup          = PCSetUp_VIMG;
  pc->ops->apply          = PCApply_VIMG;
  pc->ops->view           = PCView_VIMG;
  pc->ops->reset          = PCReset_VIMG;
  pc->ops->destroy        = PCDestroy_VIMG;
  PetscCall(VIMGBoundedCreate(pc, &box));
  PetscFunctionReturn(PETSC_SUCCESS);
}
