/* The life cycle of PCVIMG. */
#include "mg/cycles.h"
#include "pc/vimg/pcvimgimpl.h"

static PetscErrorCode PCSetUp_VIMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(VIMGPCUseMatrix(pc, pc->pmat, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The levels may have been dropped, or lent to another matrix. Older values of this one are the program's choice. */
static PetscErrorCode PCApply_VIMG(PC pc, Vec b, Vec x)
{
  PC_VIMG *mg = (PC_VIMG *)pc->data;

  PetscFunctionBegin;
  if (!mg->hierarchy.direct.ksp || (mg->matrix != ((PetscObject)pc->pmat)->id && !pc->reusepreconditioner))
    PetscCall(PCSetUp_VIMG(pc));
  PetscCall(VIMGLinearCycle(&mg->hierarchy, &mg->parameters.schedule, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin_VIMG(PC pc, const VIMGBoxProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(VIMGPCUseMatrix(pc, problem->A, PETSC_FALSE));
  PetscCall(VIMGHierarchyLoad(VIMGPCHierarchy(pc), problem, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_VIMG(PC pc, const VIMGBoxProblem *problem, VIMGStepOptions options)
{
  PetscFunctionBegin;
  PetscCall(VIMGBoundedCycle(VIMGPCHierarchy(pc), &VIMGPCParameters(pc)->schedule, options, NULL));
  PetscCall(VIMGHierarchyStore(VIMGPCHierarchy(pc), problem->x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESVINEWTONRSLS resets its PC whenever the active set changes, so the prolongations stay. */
static PetscErrorCode PCReset_VIMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(VIMGPCRecoarsen(pc, PETSC_FALSE));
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
  static const VIMGBoxOps box = {Begin_VIMG, Step_VIMG};
  PC_VIMG                *mg;

  PetscFunctionBegin;
  PetscCall(PetscNew(&mg));
  mg->parameters = (VIMGParameters){.schedule = {.presweeps = 2, .postsweeps = 2, .level_damping = 1.0, .smoother_damping = 1.0},
  .nested = PETSC_TRUE, .accelerate = PETSC_TRUE, .max_levels = PETSC_DECIDE, .rank_limit = 400};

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
