/*
  SNESVINEWTONRSLS hands its PC the inactive rows and columns, which have no block size and no near null space, and are
  numbered anew at each step. So the levels are those of the whole Jacobian, in which the active unknowns are decoupled. A
  new active set then only changes values.
*/
#include "mg/cycles.h"
#include "pc/vimg/pcvimgimpl.h"

PetscErrorCode PCVIMGCanEmbed(PC pc, PetscBool *can)
{
  const VIMGBounded *bounded = VIMGBoundedGet(pc);
  PetscInt           size, expected;

  PetscFunctionBegin;
  *can = PETSC_FALSE;
  if (!bounded->whole) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(pc->pmat, &size, NULL));
  PetscCall(bounded->inactive ? ISGetSize(bounded->inactive, &expected) : MatGetSize(*bounded->whole, &expected, NULL));
  *can = (PetscBool)(size == expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(Mat whole, VIMGEmbedding *embedding)
{
  MatNullSpace modes;
  Mat          aij;

  PetscFunctionBegin;
  PetscCall(PCVIMGResetEmbedding(embedding));
  PetscCall(VIMGGetAIJ(whole, &aij));
  PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, &embedding->matrix));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatSetOption(embedding->matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetNearNullSpace(whole, &modes));
  PetscCall(MatSetNearNullSpace(embedding->matrix, modes));
  PetscCall(MatCreateVecs(embedding->matrix, &embedding->x, &embedding->b));
  PetscCall(
      MatDiagonalSet(embedding->matrix, embedding->b, ADD_VALUES)); /* zeros, so that no active set adds entries */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decouple(VIMGEmbedding *embedding, IS inactive)
{
  Vec      mask = embedding->x;
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(mask, &first, &end));
  if (inactive) PetscCall(PetscObjectReference((PetscObject)(embedding->rows = inactive)));
  else PetscCall(ISCreateStride(PetscObjectComm((PetscObject)mask), end - first, first, 1, &embedding->rows));
  PetscCall(VecZeroEntries(mask));
  PetscCall(VecISSet(mask, embedding->rows, 1.0));
  PetscCall(MatDiagonalScale(embedding->matrix, mask, mask));
  PetscCall(VecSet(mask, 1.0));
  PetscCall(VecISSet(mask, embedding->rows, 0.0));
  PetscCall(MatDiagonalSet(embedding->matrix, mask, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prolongations that were made with some unknowns decoupled would never reach them, so new levels see the whole matrix. */
static PetscErrorCode Load(PC pc, PetscBool anew)
{
  PC_VIMG *mg = (PC_VIMG *)pc->data;

  PetscFunctionBegin;
  if (anew) PetscCall(VIMGPCRecoarsen(pc, PETSC_FALSE));
  PetscCall(Copy(*mg->bounded.whole, &mg->embedding));
  if (anew) PetscCall(VIMGPCUseMatrix(pc, mg->embedding.matrix, PETSC_TRUE));
  PetscCall(Decouple(&mg->embedding, mg->bounded.inactive));
  PetscCall(VIMGPCUseMatrix(pc, mg->embedding.matrix, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGEmbed(PC pc)
{
  const PC_VIMG  *mg   = (PC_VIMG *)pc->data;
  const PetscBool kept = (PetscBool)(mg->embedding.matrix && mg->hierarchy.direct.ksp);

  PetscFunctionBegin;
  if (kept) PetscCall(Load(pc, PETSC_FALSE));
  /* After NaN or a new pattern, the old levels have not taken the values. */
  if (!kept || !mg->stale) PetscCall(Load(pc, PETSC_TRUE));
  else PetscCall(PetscInfo(pc, "Keeping the levels for a new active set\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGApplyEmbedded(PC pc, Vec b, Vec x)
{
  PC_VIMG       *mg        = (PC_VIMG *)pc->data;
  VIMGEmbedding *embedding = &mg->embedding;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(embedding->b));
  PetscCall(VecISCopy(embedding->b, embedding->rows, SCATTER_FORWARD, b));
  PetscCall(VIMGLinearCycle(&mg->hierarchy, &mg->parameters.schedule, embedding->b, embedding->x));
  PetscCall(VecISCopy(embedding->x, embedding->rows, SCATTER_REVERSE, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCVIMGResetEmbedding(VIMGEmbedding *embedding)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&embedding->matrix));
  PetscCall(ISDestroy(&embedding->rows));
  PetscCall(VecDestroy(&embedding->b));
  PetscCall(VecDestroy(&embedding->x));
  *embedding = (VIMGEmbedding){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
