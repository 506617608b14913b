/* A PCSHELL that passes its work to a PCVIMG of its own. */
#include <vimg.h>
#include "pc/vimg/pcvimgimpl.h"

static PetscErrorCode GetWorker_Shell(PC shell, PC *worker)
{
  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, worker));
  PetscCall(PCSetDM(*worker, shell->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestrictIS_Shell(PC shell, IS inactive)
{
  PC worker;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &worker));
  PetscCall(PCReset(worker)); /* a shell does not hear of its own reset */
  PetscCall(PCFieldSplitRestrictIS(worker, inactive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Shell(PC shell)
{
  PC       worker;
  PetscInt size, known = 0;
  IS       inactive;

  PetscFunctionBegin;
  PetscCall(GetWorker_Shell(shell, &worker));
  PetscCall(MatGetSize(shell->pmat, &size, NULL));
  if (worker->pmat) PetscCall(MatGetSize(worker->pmat, &known, NULL));
  inactive = VIMGBoundedGet(worker)->inactive;
  if (inactive) PetscCall(ISGetSize(inactive, &known));
  if (size != known) PetscCall(PCReset(worker));
  PetscCall(PCSetOperators(worker, shell->mat, shell->pmat));
  PetscCall(PCSetUp(worker));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply_Shell(PC shell, Vec b, Vec x)
{
  PC worker;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &worker));
  PetscUseTypeMethod(worker, apply, b, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyTranspose_Shell(PC shell, Vec b, Vec x)
{
  PC worker;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &worker));
  PetscUseTypeMethod(worker, applytranspose, b, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreSolve_Shell(PC shell, KSP ksp, Vec b, Vec x)
{
  PC worker;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &worker));
  PetscTryTypeMethod(worker, presolve, ksp, b, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View_Shell(PC shell, PetscViewer viewer)
{
  PC worker;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &worker));
  PetscUseTypeMethod(worker, view, viewer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy_Shell(PC shell)
{
  PC worker;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &worker));
  PetscCall(PCDestroy(&worker));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, "VIMGBoundedFind_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)shell, "PCFieldSplitRestrictIS_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCShellAttachVIMG - Makes a `PCSHELL` do all that a `PCVIMG` does.

  Collective

  Input Parameter:
. pc - the shell, or a `PC` with no type yet

  Level: intermediate

  Notes:
  The call takes the shell's context and callbacks. It reads the -pc_vimg_ options under the prefix that the shell has
  now. Afterwards each PCVIMG function accepts the shell.

.seealso: `PCVIMG`, `PCVIMGSetBounds()`
@*/
PetscErrorCode PCShellAttachVIMG(PC pc)
{
  PC        worker;
  PetscBool shell;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  if (!((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
  PetscCheck(shell, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "The PC has type %s, not shell",
             ((PetscObject)pc)->type_name);
  PetscCall(VIMGBoundedFind(pc, &worker));
  if (worker) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGInitializePackage());
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), &worker));
  PetscCall(VIMGBoundedShareOptions(pc, worker));
  PetscCall(PCSetType(worker, PCVIMG));
  PetscCall(VIMGBoundedSetFromOptions(worker));
  PetscCall(PCShellSetContext(pc, worker));
  PetscCall(PCShellSetName(pc, PCVIMG));
  PetscCall(PCShellSetSetUp(pc, SetUp_Shell));
  PetscCall(PCShellSetApply(pc, Apply_Shell));
  PetscCall(PCShellSetApplyTranspose(pc, ApplyTranspose_Shell));
  PetscCall(PCShellSetPreSolve(pc, PreSolve_Shell));
  PetscCall(PCShellSetView(pc, View_Shell));
  PetscCall(PCShellSetDestroy(pc, Destroy_Shell));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "VIMGBoundedFind_C", GetWorker_Shell));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitRestrictIS_C", RestrictIS_Shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}
