/* Copies a prolongation into the slices of its fine level, and lets the coarser level inherit that level's order. */
#include "level/level.h"

/* How many rows ahead those that come in another order are fetched. */
#define AHEAD 16

/* The rows of P that belong to the ghosts that A reads. Those of the others are empty. */
static PetscErrorCode FetchGhostWeights(VIMGLevel level, const VIMGRows *P, VIMGParts *rows)
{
  const VIMGIndex n = level->numbering.ghosts, *slot = level->numbering.slot;
  PetscInt       *own, *remote_start;
  PetscSF         entries;

  PetscFunctionBegin;
  PetscCall(VIMGCalloc1(n + 1, &rows->start));
  if (!level->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGMalloc1(level->slots + n + 1, &own));
  remote_start = own + level->slots;
  for (PetscInt i = 0; i < P->m; i++)
    if (!level->depth[slot[i] / VIMG_LANES]) own[slot[i]] = P->start[i];
  PetscCall(VIMGBroadcast(level->halo, MPIU_INT, own, remote_start));
  for (PetscInt i = 0; i < P->m; i++)
    if (!level->depth[slot[i] / VIMG_LANES]) own[slot[i]] = P->end[i] - P->start[i];
  PetscCall(VIMGBroadcast(level->halo, MPIU_INT, own, rows->start + 1));
  for (VIMGIndex i = 0; i < n; i++) rows->start[i + 1] += rows->start[i];
  PetscCall(VIMGCreateEntrySF(level->halo, P->start[P->m], n, rows->start, remote_start, &entries));
  PetscCall(VIMGMalloc1(rows->start[n], &rows->column));
  PetscCall(VIMGMalloc1(rows->start[n], &rows->value));
  PetscCall(VIMGBroadcast(entries, MPIU_INT, P->column, rows->column));
  PetscCall(VIMGBroadcast(entries, MPIU_SCALAR, P->value, rows->value));
  PetscCall(PetscSFDestroy(&entries));
  PetscCall(VIMGFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each slice has as many bands as its longest row has entries. */
static PetscErrorCode CreateBands(VIMGLevel level, const VIMGRows *P, const VIMGParts *ghost)
{
  const VIMGIndex slices = (level->size + VIMG_LANES - 1) / VIMG_LANES, *slot = level->numbering.slot;

  PetscFunctionBegin;
  level->P.slices = slices;
  PetscCall(VIMGCalloc1(slices + 1, &level->P.band_start));

  VIMGIndex *bands = level->P.band_start + 1;
  for (PetscInt i = 0; i < P->m + level->numbering.ghosts; i++) {
    const PetscInt k = i - P->m, length = k < 0 ? P->end[i] - P->start[i] : ghost->start[k + 1] - ghost->start[k];
    VIMGIndex     *most = &bands[(uint32_t)(k < 0 ? slot[i] : level->slots + k) / VIMG_LANES];

    if (length > *most) *most = (VIMGIndex)length;
  }
  for (VIMGIndex slice = 0; slice < slices; slice++) bands[slice] += bands[slice - 1];
  PetscCall(VIMGCalloc1(level->P.band_start[slices] + 1, &level->P.band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorted, the same parent of neighbouring rows lies in one band, whichever way the mesh's edges point. */
static inline void InsertWeight(VIMGWeights *first, VIMGWeights *band, uint32_t lane, VIMGIndex column, float weight)
{
  for (; band > first && band[-1].column[lane] > column; band--) {
    band->column[lane] = band[-1].column[lane];
    band->weight[lane] = band[-1].weight[lane];
  }
  band->column[lane] = column;
  band->weight[lane] = weight;
}

/* Coarse rows are ordered as the fine ones reach them. For now, that order is their slot. */
static inline PetscErrorCode PlaceRow(VIMGLevel level, VIMGIndex i, PetscInt n, const PetscInt column[],
                                      const PetscScalar weight[], VIMGIndex *reached)
{
  VIMGNumbering   *coarse = &level->coarser->numbering;
  const PetscInt   own = coarse->layout->n, first = coarse->layout->rstart;
  const uint32_t   lane  = (uint32_t)i % VIMG_LANES;
  const VIMGIndex *start = level->P.band_start + (uint32_t)i / VIMG_LANES;
  VIMGWeights     *bands = level->P.band + start[0];
  VIMGIndex        local;

  PetscFunctionBeginHot;
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt j = column[k] - first;

    if (j >= 0 && j < own && coarse->slot[j] < 0) coarse->slot[j] = (*reached)++;
    PetscCall(VIMGLocalize(coarse, column[k], &local));
    InsertWeight(bands, bands + k, lane, local, (float)weight[k]);
  }
  for (PetscInt k = n; k < start[1] - start[0]; k++) bands[k].column[lane] = bands->column[lane];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceWeights(VIMGLevel level, const VIMGRows *P)
{
  const VIMGIndex *order = level->numbering.order, *slot = level->numbering.slot;
  VIMGNumbering   *coarse  = &level->coarser->numbering;
  VIMGIndex        reached = 0;
  VIMGParts        ghost   = {0};

  PetscFunctionBegin;
  PetscCall(FetchGhostWeights(level, P, &ghost));
  PetscCall(CreateBands(level, P, &ghost));
  for (PetscInt j = 0; j < coarse->layout->n; j++) coarse->slot[j] = -1;
  for (PetscInt step = 0; step < P->m; step++) {
    const PetscInt i = order[step], k = P->start[i];

    if (step + 2 * AHEAD < P->m) {
      __builtin_prefetch(&P->start[order[step + 2 * AHEAD]]);
      __builtin_prefetch(&slot[order[step + 2 * AHEAD]]);
      __builtin_prefetch(&P->column[P->start[order[step + AHEAD]]]);
      __builtin_prefetch(&P->value[P->start[order[step + AHEAD]]]);
    }
    PetscCall(PlaceRow(level, slot[i], P->end[i] - k, P->column + k, P->value + k, &reached));
  }
  for (VIMGIndex i = 0; i < level->numbering.ghosts; i++) {
    const PetscInt k = ghost.start[i];

    PetscCall(PlaceRow(level, level->slots + i, ghost.start[i + 1] - k, ghost.column + k, ghost.value + k, &reached));
  }
  for (VIMGIndex j = 0; j < coarse->layout->n; j++) {
    if (coarse->slot[j] < 0) coarse->slot[j] = reached++;
    coarse->order[coarse->slot[j]] = j;
  }
  PetscCall(VIMGPartsDestroy(&ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelSetProlongation(VIMGLevel level, const VIMGSparse *P)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(&level->coarser));
  VIMGLevel coarse = level->coarser;
  PetscCall(VIMGNumberingCreate(P->columns, &coarse->numbering));
  coarse->numbering.slots = (VIMGIndex)P->columns->n;
  coarse->galerkin        = PETSC_TRUE;
  PetscCall(PlaceWeights(level, &P->rows));
  PetscCall(VIMGFree(level->numbering.order)); /* the coarser level has inherited it */
  PetscFunctionReturn(PETSC_SUCCESS);
}
