/* An operator's life cycle, and what is read off its rows. */
#include "level/drift.h"
#include "kernels/ordering.h"

/* A row whose other entries sum to less than this fraction of its diagonal is solved by one sweep. */
#define ISOLATION 1e-8

/* The sums of |a_ij| over the columns j >= from other than i, for the rows of a slice. */
static inline void SumCouplings(const VIMGSell *A, VIMGIndex slice, VIMGIndex from, PetscReal result[VIMG_LANES])
{
  PetscReal sum[VIMG_LANES] = {0.0};

  for (VIMGIndex band = A->band_start[slice]; band < A->band_start[slice + 1]; band++) {
    VIMG_EACH_LANE(lane)
      if (!from || VIMGColumn(A, band, lane) >= from) sum[lane] += PetscAbsScalar(A->value[VIMGEntry(band, lane)]);
  }
  memcpy(result, sum, sizeof(sum));
}

static void FindIsolatedRows(VIMGOperator *op)
{
  PetscReal sum[VIMG_LANES];

  for (VIMGIndex slice = 0; slice < op->A.slices; slice++) {
    if (!VIMGFlagsOfSlice(op->changed, VIMGEntry(slice, 0))) continue;
    SumCouplings(&op->A, slice, 0, sum);
    for (VIMGIndex lane = 0, i = slice * VIMG_LANES; lane < VIMG_LANES; lane++, i++)
      op->isolated[i] = sum[lane] <= ISOLATION * PetscAbsScalar(op->A.diagonal[i]);
  }
}

/*
  The l1 smoother diagonal. Ranks sweep at once, which cannot raise the energy while twice this exceeds the diagonal of A
  plus the row's couplings to other ranks (Baker, Falgout, Kolev and Yang, SISC 2011).
*/
static PetscErrorCode FindSmootherDiagonal(VIMGOperator *op)
{
  PetscReal remote[VIMG_LANES] = {0};

  PetscFunctionBegin;
  if (!op->halo && !op->damped) PetscFunctionReturn(PETSC_SUCCESS);
  if (!op->smoother_diagonal) PetscCall(VIMGMalloc1(op->slots + 1, &op->smoother_diagonal));
  for (VIMGIndex slice = 0; slice < op->A.slices; slice++) {
    if (!op->damped && op->depth[slice]) continue;
    if (op->halo) SumCouplings(&op->A, slice, op->slots, remote);
    for (VIMGIndex lane = 0, i = slice * VIMG_LANES; lane < VIMG_LANES; lane++, i++) {
      const PetscReal a = PetscAbsScalar(op->A.diagonal[i]);
      PetscReal       p = PetscMax(a, 2.0 / 3.0 * (a + remote[lane]));

      if (op->damped) p = PetscMax(p, VIMGDriftDiagonal(op, i));
      op->smoother_diagonal[i] = PetscSign(op->A.diagonal[i]) * p;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGOperatorAssemble(VIMGOperator *op)
{
  PetscFunctionBegin;
  op->state++;
  if (!op->galerkin) FindIsolatedRows(op);
  else if (op->damped) VIMGUpwind(op);
  PetscCall(FindSmootherDiagonal(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGOperatorSetDamped(VIMGOperator *op, PetscBool damped)
{
  PetscFunctionBegin;
  if (op->damped == damped) PetscFunctionReturn(PETSC_SUCCESS);
  op->damped = damped;
  PetscCall(FindSmootherDiagonal(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGOperatorFollowFlow(VIMGOperator *op)
{
  PetscFunctionBegin;
  PetscCall(VIMGOrderDownwind(op));
  if (op->downwind) PetscCall(VIMGOperatorSetDamped(op, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGOperatorSetUp(VIMGOperator *op, const VIMGMatRows *A)
{
  VIMGNumbering *numbering = &op->numbering;

  PetscFunctionBegin;
  op->comm    = numbering->layout->comm;
  op->kernels = VIMGGetKernels(0);
  PetscCall(VIMGColourRows(&A->near, &A->far, numbering->layout->rstart - A->shift, op->galerkin, numbering->order,
                           numbering->slot, &op->A));
  op->slots = numbering->slots = op->A.slices * VIMG_LANES;
  PetscCall(VIMGPack(op, A));
  PetscCall(VIMGFindReach(&op->A));
  op->size = op->slots + numbering->ghosts;
  PetscCall(VIMGFindInterface(op));
  PetscCall(VIMGCalloc1(2 * ((size_t)op->size + 1), &op->isolated));
  op->changed = op->isolated + op->size + 1;
  memset(op->changed, 1, (size_t)op->slots);
  PetscCall(VIMGOperatorAssemble(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGOperatorCreate(Mat A, PetscBool varying, VIMGOperator *op)
{
  VIMGMatRows rows;
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(VIMGMatRowsOpen(A, &rows));
  PetscCall(MatGetLayouts(A, NULL, &layout));

  const PetscInt m = rows.near.m, entries = rows.near.start[m] + (rows.far.m ? rows.far.start[m] : 0);
  PetscCall(VIMGCheckAll(
      (PetscBool)(entries < INT32_MAX / 2 && m < INT32_MAX / 16), layout->comm, PETSC_ERR_SUP,
      "%" PetscInt_FMT " rows with %" PetscInt_FMT " entries are too many for one rank: use more ranks", m, entries));
  op->varying = varying;
  PetscCall(VIMGNumberingCreate(layout, &op->numbering));
  PetscCall(VIMGOperatorSetUp(op, &rows));
  PetscCall(VIMGMatRowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGOperatorSetValues(VIMGOperator *op, Mat A, PetscBool *fits)
{
  VIMGMatRows rows;
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscLayoutCompare(op->numbering.layout, layout, fits));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGMatRowsOpen(A, &rows));
  PetscCall(VIMGCopyValues(op, &rows, fits));
  PetscCall(VIMGMatRowsClose(&rows));
  if (*fits) PetscCall(VIMGOperatorAssemble(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGOperatorDestroy(VIMGOperator *op)
{
  const VIMGSell *A = &op->A;
  void *arrays[]    = {A->block_start, A->band_start,         A->base,      A->scattered, A->value,    A->diagonal,
                       op->depth,      op->smoother_diagonal, op->isolated, op->source,   op->downwind};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(VIMGFree(arrays[k]));
  PetscCall(PetscSFDestroy(&op->halo));
  PetscCall(PetscSFDestroy(&op->transfer));
  PetscCall(VIMGNumberingDestroy(&op->numbering));
  PetscFunctionReturn(PETSC_SUCCESS);
}
