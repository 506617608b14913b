/* New values for SELL-8 storage, from a matrix with the same pattern. */
#include "level/reader.h"

static PetscBool HasColumns(const VIMGSell *S, VIMGIndex slice, const VIMGSlice *entries)
{
  VIMGIndex difference = 0;

  for (VIMGIndex band = 0; band < entries->bands; band++) {
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++)
      difference |= VIMGColumn(S, S->band_start[slice] + band, lane) ^ entries->column[VIMGEntry(band, lane)];
  }
  return (PetscBool)!difference;
}

/* Lists where each entry of the slices lies in the matrix, block by block, if that has their pattern. */
static PetscErrorCode FindSources(VIMGOperator *op, const VIMGMatRows *A, PetscBool *same)
{
  const VIMGSell *S = &op->A;
  VIMGIndex      *band_start;
  VIMGReader      reader;

  PetscFunctionBegin;
  PetscCall(VIMGCountBands(op, A, &band_start));
  PetscCall(PetscArraycmp(band_start, S->band_start, S->slices + 1, same));
  PetscCall(VIMGFree(band_start));
  if (!*same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGNeedSources(op));
  PetscCall(VIMGReaderOpen(op, A, &reader));
  for (VIMGIndex k = 0, *next = op->source; k < S->slices && *same; k++) {
    PetscCall(VIMGReadSlice(&reader, reader.order[k]));
    *same = HasColumns(S, reader.order[k], &reader.sorted);
    next  = VIMGWriteSources(&reader.sorted, next);
  }
  PetscCall(VIMGReaderClose(&reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the values of one band, and flags the rows that this changes. */
static inline void CopyBand(const VIMGMatRows *A, const VIMGIndex source[], PetscScalar value[], VIMGFlag changed[])
{
  PetscScalar entry[VIMG_LANES];
  int         differs = 0;

  VIMGFetchBand(A, source, entry);
  VIMG_EACH_LANE(lane) differs |= entry[lane] != value[lane];
  if (!differs) return;
  VIMG_EACH_LANE(lane) changed[lane] |= entry[lane] != value[lane];
  memcpy(value, entry, sizeof(entry));
}

static PetscErrorCode CopyValues(VIMGOperator *op, const VIMGMatRows *A)
{
  const VIMGSell   S      = op->A;
  const VIMGIndex *source = op->source, *end = source + VIMGEntry(S.band_start[S.slices] + S.slices, 0);
  VIMGIndex       *order;

  PetscFunctionBegin;
  PetscCall(VIMGListSlicesByBlock(&S, &order));
  for (VIMGIndex k = 0; k < S.slices; k++, source += VIMG_LANES) {
    const VIMGIndex  slice = order[k], first = S.band_start[slice], last = S.band_start[slice + 1];
    const VIMGIndex *ahead   = source + VIMGEntry(4 * (last - first + 1), 0);
    VIMGFlag        *changed = op->changed + VIMGEntry(slice, 0);

    for (VIMGIndex lane = 0; ahead < end && lane < VIMG_LANES; lane++)
      VIMGPrefetchAround(A->near.value + PetscMax(ahead[lane], 0));
    for (VIMGIndex band = first; band < last; band++, source += VIMG_LANES)
      CopyBand(A, source, S.value + VIMGEntry(band, 0), changed);
    CopyBand(A, source, S.diagonal + VIMGEntry(slice, 0), changed);
  }
  PetscCall(VIMGFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCopyValues(VIMGOperator *op, const VIMGMatRows *A, PetscBool *fits)
{
  const uint64_t pattern = VIMGMatRowsHashPattern(A);

  PetscFunctionBegin;
  if (!op->source || pattern != op->pattern) PetscCall(FindSources(op, A, fits));

  PetscBool differs = (PetscBool) !*fits;
  PetscCall(VIMGAnyRank(op->comm, &differs));
  if (differs) *fits = PETSC_FALSE;
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyValues(op, A));
  op->pattern = pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}
