/* A level's life cycle, and what is read off its rows. */
#include "level/level.h"
#include "level/drift.h"
#include "kernels/ordering.h"

/* A row whose other entries sum to less than this fraction of its diagonal is solved by one sweep. */
#define ISOLATION 1e-8

PetscErrorCode VIMGLevelSetUp(VIMGLevel level, const VIMGOperator *A)
{
  VIMGNumbering *numbering = &level->numbering;

  PetscFunctionBegin;
  level->comm    = numbering->layout->comm;
  level->kernels = VIMGGetKernels(0);
  level->dirty   = PETSC_TRUE;
  PetscCall(VIMGColourRows(&A->near, &A->far, numbering->layout->rstart - A->shift, level->galerkin, numbering->order,
                           numbering->slot, &level->A));
  level->slots = numbering->slots = level->A.slices * VIMG_LANES;
  PetscCall(VIMGLevelPack(level, A));
  PetscCall(VIMGFindReach(&level->A));
  level->size = level->slots + numbering->ghosts;

  PetscCall(VIMGLevelFindInterface(level));
  const size_t flags = (size_t)level->size + 1;
  PetscCall(VIMGCalloc1(4 * flags, &level->isolated));
  level->mask    = level->isolated + flags;
  level->applied = level->mask + flags;
  level->changed = level->applied + flags;
  PetscCall(VIMGLevelUpdatePivots(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelCreate(Mat A, PetscBool varying, VIMGLevel *level)
{
  VIMGOperator rows;
  PetscLayout  layout;

  PetscFunctionBegin;
  PetscCall(VIMGOperatorOpen(A, &rows));
  PetscCall(MatGetLayouts(A, NULL, &layout));

  const PetscInt m = rows.near.m, entries = rows.near.start[m] + (rows.far.m ? rows.far.start[m] : 0);
  PetscCall(VIMGCheckAll(
      (PetscBool)(entries < INT32_MAX / 2 && m < INT32_MAX / 16), layout->comm, PETSC_ERR_SUP,
      "%" PetscInt_FMT " rows with %" PetscInt_FMT " entries are too many for one rank: use more ranks", m, entries));
  PetscCall(PetscNew(level));
  (*level)->varying = varying;
  PetscCall(VIMGNumberingCreate(layout, &(*level)->numbering));
  PetscCall(VIMGLevelSetUp(*level, &rows));
  PetscCall(VIMGOperatorClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelFreeWork(VIMGLevel level)
{
  PetscScalar **arrays[] = {&level->r, &level->x0, &level->trial, &level->box.lower, &level->box.upper};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(VIMGFree(*arrays[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelDestroy(VIMGLevel *level)
{
  VIMGLevel l = *level;

  PetscFunctionBegin;
  if (!l) PetscFunctionReturn(PETSC_SUCCESS);
  const VIMGSliced *A = &l->A;
  void *matrix[]    = {A->block_start, A->band_start, A->base, A->scattered, A->value, A->diagonal, l->depth, l->pivot};
  void *transfers[] = {l->P.band_start, l->P.band, l->R.start, l->R.entry};
  void *rest[]      = {l->isolated, l->source, l->target, l->flow, l->idle, l->x, l->b};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(matrix); k++) PetscCall(VIMGFree(matrix[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(rest); k++) PetscCall(VIMGFree(rest[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(transfers); k++) PetscCall(VIMGFree(transfers[k]));
  PetscCall(VIMGPartsDestroy(&l->sent));
  PetscCall(VIMGPartsDestroy(&l->received));
  PetscCall(VIMGLevelFreeWork(l));
  PetscCall(VIMGLevelDestroy(&l->coarser));
  PetscCall(VIMGAccumulatorDestroy(&l->row));
  PetscCall(PetscSFDestroy(&l->parts));
  PetscCall(PetscSFDestroy(&l->halo));
  PetscCall(PetscSFDestroy(&l->transfer));
  PetscCall(VIMGNumberingDestroy(&l->numbering));
  PetscCall(PetscFree(*level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of |a_ij| over the columns j >= from other than i, for the rows of a slice. */
static inline void SumCouplings(const VIMGSliced *A, VIMGIndex slice, VIMGIndex from, PetscReal result[VIMG_LANES])
{
  PetscReal sum[VIMG_LANES] = {0.0};

  for (VIMGIndex band = A->band_start[slice]; band < A->band_start[slice + 1]; band++) {
    VIMG_EACH_LANE(lane)
      if (!from || VIMGColumn(A, band, lane) >= from) sum[lane] += PetscAbsScalar(A->value[VIMGEntry(band, lane)]);
  }
  memcpy(result, sum, sizeof(sum));
}

PetscErrorCode VIMGLevelFindIsolatedRows(VIMGLevel level, PetscBool changed)
{
  PetscReal sum[VIMG_LANES];

  PetscFunctionBegin;
  for (VIMGIndex slice = 0; slice < level->A.slices; slice++) {
    if (changed && !VIMGFlagsOfSlice(level->changed, VIMGEntry(slice, 0))) continue;
    SumCouplings(&level->A, slice, 0, sum);
    for (VIMGIndex lane = 0, i = slice * VIMG_LANES; lane < VIMG_LANES; lane++, i++) {
      level->isolated[i] = sum[lane] <= ISOLATION * PetscAbsScalar(level->A.diagonal[i]);
      level->mask[i]     = level->isolated[i] | (level->truncated ? level->mask[i] : 0);
    }
  }
  level->dirty = PETSC_TRUE;
  PetscCall(VIMGLevelFindIdleSlices(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Ranks sweep at once. That cannot raise the energy while twice the pivot exceeds the diagonal plus the row's couplings
  to other ranks (Baker, Falgout, Kolev and Yang, SISC 2011).
*/
PetscErrorCode VIMGLevelUpdatePivots(VIMGLevel level)
{
  PetscReal remote[VIMG_LANES] = {0};

  PetscFunctionBegin;
  if (!level->halo && !level->damped) PetscFunctionReturn(PETSC_SUCCESS);
  if (!level->pivot) PetscCall(VIMGMalloc1(level->slots + 1, &level->pivot));
  for (VIMGIndex slice = 0; slice < level->A.slices; slice++) {
    if (!level->damped && level->depth[slice]) continue;
    if (level->halo) SumCouplings(&level->A, slice, level->slots, remote);
    for (VIMGIndex lane = 0, i = slice * VIMG_LANES; lane < VIMG_LANES; lane++, i++) {
      const PetscReal a = PetscAbsScalar(level->A.diagonal[i]);
      PetscReal       p = PetscMax(a, 2.0 / 3.0 * (a + remote[lane]));

      if (level->damped) p = PetscMax(p, VIMGLevelDriftPivot(level, i));
      level->pivot[i] = PetscSign(level->A.diagonal[i]) * p;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelUnmask(VIMGLevel level)
{
  PetscFunctionBegin;
  if (!level->truncated) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(level->mask, level->isolated, level->slots));
  level->truncated = PETSC_FALSE;
  level->dirty     = PETSC_TRUE;
  PetscCall(VIMGLevelFindIdleSlices(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListRows(VIMGLevel level, VIMGRows *rows)
{
  const VIMGSliced *A = &level->A;
  PetscInt         *global, next = 0;

  PetscFunctionBegin;
  PetscCall(VIMGNumberingCreateGlobals(&level->numbering, &global));
  for (PetscInt row = 0; row < rows->m; row++) {
    const VIMGIndex i = level->numbering.slot[row], slice = i / VIMG_LANES, lane = i % VIMG_LANES;
    const PetscBool zero = (PetscBool)(level->mask[i] || A->diagonal[i] == 0.0);

    rows->column[next]  = global[i];
    rows->value[next++] = zero ? 1.0 : A->diagonal[i];
    for (VIMGIndex band = A->band_start[slice]; band < A->band_start[slice + 1]; band++) {
      const VIMGIndex j = VIMGColumn(A, band, lane);

      if (j == i) continue;
      rows->column[next]  = global[j];
      rows->value[next++] = zero || level->mask[j] ? 0.0 : A->value[VIMGEntry(band, lane)];
    }
    rows->end[row] = next;
  }
  PetscCall(VIMGFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelAssemble(VIMGLevel level, Mat *A)
{
  PetscLayout  layout  = level->numbering.layout;
  const size_t entries = VIMGEntry(level->A.band_start[level->A.slices], 0) + (size_t)layout->n;
  VIMGSparse   S;

  PetscFunctionBegin;
  if (level->halo) PetscCall(VIMGBroadcast(level->halo, MPI_UNSIGNED_CHAR, level->mask, level->mask + level->slots));
  PetscCall(VIMGSparseCreate(level->comm, layout->n, layout->n, entries, &S));
  PetscCall(ListRows(level, &S.rows));
  if (*A) {
    for (PetscInt i = 0, row = layout->rstart; i < layout->n; i++, row++) {
      const PetscInt k = S.rows.start[i];

      PetscCall(MatSetValues(*A, 1, &row, S.rows.end[i] - k, S.rows.column + k, S.rows.value + k, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  } else {
    PetscCall(VIMGSparseToMat(&S, A));
    PetscCall(MatSetOption(*A, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  }
  PetscCall(VIMGSparseDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
