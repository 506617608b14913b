#include "pc/bounded.h"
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

PetscErrorCode VIMGBoundedShareOptions(PC from, PC to)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectSetOptions((PetscObject)to, ((PetscObject)from)->options));
  PetscCall(PCSetOptionsPrefix(to, ((PetscObject)from)->prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedShowWhole(PC pc, const Mat *whole)
{
  PetscFunctionBegin;
  PetscCall(VIMGBoundedFind(pc, &pc));
  if (pc) ((VIMGBounded *)pc->data)->whole = whole;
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

PetscErrorCode VIMGBoundedSetBounds(PC pc, Vec lower, Vec upper)
{
  VIMGBounded *bounded = (VIMGBounded *)pc->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)lower));
  PetscCall(PetscObjectReference((PetscObject)upper));
  PetscCall(VecDestroy(&bounded->lower));
  PetscCall(VecDestroy(&bounded->upper));
  bounded->lower = lower;
  bounded->upper = upper;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedCreate(PC pc, const VIMGBoxOps *ops)
{
  PetscFunctionBegin;
  ((VIMGBounded *)pc->data)->ops = ops;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "VIMGBoundedFind_C", GetWorker_Bounded));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitRestrictIS_C", RestrictIS_Bounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds outlive a reset: to drop them silently would turn the next solve into a different problem. */
PetscErrorCode VIMGBoundedReset(PC pc)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&((VIMGBounded *)pc->data)->inactive));
  PetscCall(VIMGTransposeReset(&((VIMGBounded *)pc->data)->transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedDestroy(PC pc)
{
  PetscFunctionBegin;
  PetscCall(VIMGBoundedReset(pc));
  PetscCall(VIMGBoundedSetBounds(pc, NULL, NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "VIMGBoundedFind_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitRestrictIS_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedUseMatrix(PC pc, Mat A)
{
  const PetscBool reuse = pc->reusepreconditioner;

  PetscFunctionBegin;
  if (pc->pmat != A) PetscCall(PCSetOperators(pc, A, A));
  pc->reusepreconditioner   = PETSC_FALSE;
  const PetscErrorCode code = PCSetUp(pc);
  pc->reusepreconditioner   = reuse;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGBoundedApplyTranspose(PC pc, VIMGCopyFn *copy, Vec b, Vec x)
{
  VIMGBounded *bounded = (VIMGBounded *)pc->data;

  PetscFunctionBegin;
  PetscCheck(!bounded->lower, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "A solve with bounds cannot be transposed");
  PetscCall(VIMGTransposeApply(&bounded->transpose, pc, copy, b, x));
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
