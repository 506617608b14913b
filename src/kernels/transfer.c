#include "kernels/transfer.h"

PetscErrorCode VIMGTranspose(const VIMGProlongation *P, VIMGIndex slices, VIMGIndex columns, VIMGRestriction *R)
{
  const VIMGProlongation p = *P;

  PetscFunctionBegin;
  R->rows = columns;
  PetscCall(VIMGCalloc1(columns + 2, &R->start));

  VIMGIndex *next = R->start + 1; /* where a row's next entry goes, which ends as the start of the row after */
  for (const VIMGWeights *band = p.band; band < p.band + p.band_start[slices]; band++)
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) next[band->column[lane] + 1] += band->weight[lane] != 0.0F;
  for (VIMGIndex j = 0; j < columns; j++) next[j + 1] += next[j];
  PetscCall(VIMGMalloc1(next[columns] + 1, &R->entry));

  VIMGWeight *entry = R->entry;
  for (VIMGIndex i = 0; i < slices * VIMG_LANES; i += VIMG_LANES) {
    const VIMGWeights *first = p.band + p.band_start[i / VIMG_LANES], *end = p.band + p.band_start[i / VIMG_LANES + 1];

    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) {
      for (const VIMGWeights *band = first; band < end; band++)
        if (band->weight[lane] != 0.0F) entry[next[band->column[lane]]++] = (VIMGWeight){i + lane, band->weight[lane]};
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VIMGRestrict(const VIMGProlongation *P, const VIMGFlag mask[], VIMGIndex first, VIMGIndex last,
                  const PetscScalar r[], PetscScalar coarse[])
{
  for (VIMGIndex i = first; i < last; i += VIMG_LANES) {
    const uint64_t     masks = VIMGFlagsOfSlice(mask, (size_t)i);
    const PetscScalar *value = r + i - first;
    PetscScalar        truncated[VIMG_LANES];

    if (masks == VIMG_ALL_FLAGGED) continue;
    for (VIMGIndex lane = 0; masks && lane < VIMG_LANES; lane++) truncated[lane] = mask[i + lane] ? 0.0 : value[lane];
    if (masks) value = truncated;
    VIMGForBandsOfRow(P, i, band) {
      PetscScalar share[VIMG_LANES];

      __builtin_prefetch(band + 64, 0, 2);
      for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) share[lane] = band->weight[lane] * value[lane];
      VIMG_EACH_LANE(lane) coarse[band->column[lane]] += share[lane];
    }
  }
}

void VIMGRestrictBox(const VIMGProlongation *P, const VIMGFlag mask[], VIMGIndex rows, PetscBool inject,
                     const PetscScalar x[], VIMGBox fine, VIMGBox coarse)
{
  for (VIMGIndex i = 0; i < rows; i++) {
    const VIMGIndex lane  = (VIMGIndex)((uint32_t)i % VIMG_LANES);
    PetscReal       sum   = 0.0;
    VIMGIndex       count = 0;

    if (mask[i] || (inject && P->band[P->band_start[(uint32_t)i / VIMG_LANES]].weight[lane] != 1.0F)) continue;
    VIMGForBandsOfRow(P, i, band) {
      sum += band->weight[lane];
      count += band->weight[lane] != 0.0F;
    }
    if (inject && count != 1) continue;
    VIMGForBandsOfRow(P, i, band) {
      if (band->weight[lane] != 0.0F)
        VIMGNarrowBox(VIMGLower(fine, i) - x[i], VIMGUpper(fine, i) - x[i], sum, coarse, band->column[lane]);
    }
  }
}
