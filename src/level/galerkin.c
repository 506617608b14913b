/*
  The coarser operator R T A T P. Each rank multiplies its own fine rows. Where that gives part of a coarse row that
  another rank owns, the part is sent there. The pattern is that of no mask, so a new mask changes only values.
*/
#include "level/drift.h"
#include "kernels/run.h"
#include "kernels/transfer.h"

/*
  Leaves a row of the product in the coarser level's accumulator, with the parts from other ranks if it is an own row.
  The rows up to `end` will be asked for next.
*/
static void ComputeRow(VIMGLevel level, VIMGIndex row, VIMGIndex end, VIMGRun *run)
{
  const VIMGParts  *received = &level->received;
  VIMGLevel         coarse   = level->coarser;
  const VIMGProduct product  = {&level->R, &level->A, &level->P, level->applied, &level->row, &coarse->row};

  if (row >= run->first + run->rows) VIMGSumRun(&product, row, end - row, run);
  VIMGTakeRow(&product, run, row);
  if (!level->halo || row >= coarse->numbering.layout->n) return;
  for (PetscInt k = received->start[row]; k < received->start[row + 1]; k++)
    VIMGAccumulate(&coarse->row, (VIMGIndex)received->column[k], received->value[k]);
}

static PetscErrorCode Reserve(PetscInt used, PetscInt room, VIMGParts *rows)
{
  VIMGParts old = *rows;

  PetscFunctionBegin;
  PetscCall(VIMGMalloc1(room, &rows->column));
  PetscCall(VIMGMalloc1(room, &rows->value));
  PetscCall(PetscArraycpy(rows->column, old.column, used));
  PetscCall(PetscArraycpy(rows->value, old.value, used));
  PetscCall(VIMGFree(old.column));
  PetscCall(VIMGFree(old.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Computes n rows of the product, with global columns. */
static PetscErrorCode ComputeRows(VIMGLevel level, VIMGIndex first, VIMGIndex n, VIMGParts *rows)
{
  VIMGLevel        coarse = level->coarser;
  VIMGAccumulator *row    = &coarse->row;
  VIMGRun         *run;
  PetscInt        *global, used = 0, room = (PetscInt)PetscMin(32.0 * n + 1, INT32_MAX / 2);

  PetscFunctionBegin;
  PetscCall(VIMGAccumulatorCreate(coarse->numbering.slots + coarse->numbering.ghosts, row));
  PetscCall(VIMGNumberingCreateGlobals(&coarse->numbering, &global));
  PetscCall(VIMGCalloc1(n + 1, &rows->start));
  PetscCall(Reserve(0, room, rows));
  PetscCall(VIMGRunCreate(&run));
  for (VIMGIndex i = 0; i < n; i++) {
    ComputeRow(level, first + i, first + n, run);
    if (used + row->count > room) PetscCall(Reserve(used, room = 2 * (used + row->count), rows));
    for (VIMGIndex k = 1; k <= row->count; k++, used++) {
      rows->column[used] = global[row->column[k]];
      rows->value[used]  = row->value[k];
    }
    rows->start[i + 1] = used;
    VIMGAccumulatorClear(row);
  }
  PetscCall(PetscFree(run));
  PetscCall(VIMGFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each part reserves a place among those of its row, and then goes there. */
static PetscErrorCode CreatePartsSF(VIMGLevel level)
{
  const VIMGNumbering *coarse = &level->coarser->numbering;
  const VIMGIndex      n = coarse->slots, ghosts = coarse->ghosts;
  PetscInt            *start, *length, *place;
  PetscSF              rows;

  PetscFunctionBegin;
  PetscCall(VIMGNumberingCreateSF(coarse, &rows));
  PetscCall(VIMGCalloc1(n + 1, &start));
  PetscCall(PetscMalloc2(ghosts, &length, ghosts, &place));
  for (VIMGIndex i = 0; i < ghosts; i++) length[i] = level->sent.start[i + 1] - level->sent.start[i];
  PetscCall(PetscSFFetchAndOpBegin(rows, MPIU_INT, start + 1, length, place, MPI_SUM));
  PetscCall(PetscSFFetchAndOpEnd(rows, MPIU_INT, start + 1, length, place, MPI_SUM));
  for (VIMGIndex i = 0; i < n; i++) start[i + 1] += start[i];
  PetscCall(PetscSFBcastBegin(rows, MPIU_INT, start, place, MPI_SUM));
  PetscCall(PetscSFBcastEnd(rows, MPIU_INT, start, place, MPI_SUM));
  PetscCall(VIMGCreateEntrySF(rows, start[n], ghosts, level->sent.start, place, &level->parts));
  level->received.start = start;
  PetscCall(PetscFree2(length, place));
  PetscCall(PetscSFDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocalizeParts(VIMGNumbering *numbering, PetscInt entries, VIMGParts *parts)
{
  VIMGIndex j;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < entries; k++) {
    PetscCall(VIMGLocalize(numbering, parts->column[k], &j));
    parts->column[k] = j;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SendFirstParts(VIMGLevel level)
{
  VIMGNumbering  *coarse = &level->coarser->numbering;
  const VIMGIndex n = coarse->slots, ghosts = coarse->ghosts;

  PetscFunctionBegin;
  PetscCall(ComputeRows(level, n, ghosts, &level->sent));
  PetscCall(CreatePartsSF(level));
  PetscCall(Reserve(0, level->received.start[n] + 1, &level->received));
  PetscCall(VIMGReduce(level->parts, MPIU_INT, level->sent.column, level->received.column, MPI_REPLACE));
  PetscCall(VIMGReduce(level->parts, MPIU_SCALAR, level->sent.value, level->received.value, MPI_REPLACE));
  PetscCall(LocalizeParts(coarse, level->sent.start[ghosts], &level->sent));
  PetscCall(LocalizeParts(coarse, level->received.start[n], &level->received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarser level now has its colours, and so its final slots. */
static PetscErrorCode Renumber(VIMGLevel level)
{
  const VIMGNumbering *coarse   = &level->coarser->numbering;
  const PetscInt       n        = coarse->layout->n;
  const PetscInt       sent     = level->halo ? level->sent.start[level->R.rows - n] : 0;
  const PetscInt       received = level->halo ? level->received.start[n] : 0;
  VIMGIndex           *position;

  PetscFunctionBegin;
  PetscCall(VIMGMalloc1(n + coarse->ghosts + 1, &position));
  for (PetscInt row = 0; row < n + coarse->ghosts; row++)
    position[row] = row < n ? coarse->slot[coarse->order[row]] : coarse->slots + (VIMGIndex)(row - n);
  for (VIMGWeights *band = level->P.band; band < level->P.band + level->P.band_start[level->P.slices]; band++)
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) band->column[lane] = position[band->column[lane]];
  for (PetscInt k = 0; k < sent; k++) level->sent.column[k] = position[level->sent.column[k]];
  for (PetscInt k = 0; k < received; k++) level->received.column[k] = position[level->received.column[k]];
  level->target = position;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoarseOperator(VIMGLevel level)
{
  VIMGLevel       coarse  = level->coarser;
  const VIMGIndex n       = coarse->numbering.slots;
  VIMGParts       product = {0};
  VIMGRows        A       = {.m = n};

  PetscFunctionBegin;
  PetscCall(ComputeRows(level, 0, n, &product));
  PetscCall(VIMGMalloc1(2 * (size_t)n + 1, &A.start));
  A.end    = A.start + n;
  A.column = product.column;
  A.value  = product.value;
  for (VIMGIndex step = 0; step < n; step++) {
    A.start[coarse->numbering.order[step]] = product.start[step];
    A.end[coarse->numbering.order[step]]   = product.start[step + 1];
  }
  PetscCall(VIMGLevelSetUp(coarse, &(VIMGOperator){.near = A}));
  PetscCall(VIMGFree(A.start));
  PetscCall(VIMGPartsDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelCoarsen(VIMGLevel level)
{
  VIMGLevel coarse = level->coarser;

  PetscFunctionBegin;
  PetscCall(VIMGTranspose(&level->P, level->A.slices, coarse->numbering.slots + coarse->numbering.ghosts, &level->R));
  if (!level->row.entry) PetscCall(VIMGAccumulatorCreate(level->size, &level->row));
  PetscCall(PetscArrayzero(level->applied, level->size));
  PetscCall(PetscArrayzero(level->changed, level->size));
  if (level->halo) PetscCall(SendFirstParts(level));
  PetscCall(CreateCoarseOperator(level));
  PetscCall(Renumber(level));
  PetscCall(VIMGAccumulatorCreate(coarse->size, &coarse->row));
  level->dirty = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flags the coarse rows that read a changed fine row, and takes the mask as applied. */
static PetscErrorCode FindStaleRows(VIMGLevel level, VIMGFlag stale[])
{
  const VIMGFlag *changed = level->changed;

  PetscFunctionBegin;
  if (level->halo) PetscCall(VIMGBroadcast(level->halo, MPI_UNSIGNED_CHAR, level->mask, level->mask + level->slots));
  if (memcmp(level->applied, level->mask, (size_t)level->size) != 0) {
    VIMGFlipFlags(level->size, level->mask, level->applied);
    VIMGMarkChangedRows(&level->A, level->mask, level->applied, level->changed);
    PetscCall(PetscArraycpy(level->applied, level->mask, level->size));
  }
  for (VIMGIndex i = 0; i < level->slots; i += VIMG_LANES) {
    if (!VIMGFlagsOfSlice(changed, (size_t)i)) continue;
    VIMGForBandsOfRow(&level->P, i, band) {
      for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++)
        if (changed[i + lane] && band->weight[lane] != 0.0F) stale[band->column[lane]] = 1;
    }
  }
  PetscCall(PetscArrayzero(level->changed, level->slots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends all parts again, and flags the own rows for which one has changed. */
static PetscErrorCode SendParts(VIMGLevel level, VIMGFlag stale[])
{
  VIMGLevel        coarse = level->coarser;
  const VIMGParts *sent = &level->sent, *received = &level->received;
  const VIMGIndex  n = (VIMGIndex)coarse->numbering.layout->n;
  PetscScalar     *before;
  VIMGRun         *run;

  PetscFunctionBegin;
  PetscCall(VIMGRunCreate(&run));
  for (VIMGIndex i = 0; i < level->R.rows - n; i++) {
    if (!stale[coarse->slots + i]) continue;
    ComputeRow(level, n + i, n + i + 1, run);
    for (PetscInt k = sent->start[i]; k < sent->start[i + 1]; k++)
      sent->value[k] = VIMGAccumulated(&coarse->row, sent->column[k]);
    VIMGAccumulatorClear(&coarse->row);
  }
  PetscCall(PetscFree(run));
  PetscCall(PetscMalloc1(received->start[n] + 1, &before));
  PetscCall(PetscArraycpy(before, received->value, received->start[n]));
  PetscCall(VIMGReduce(level->parts, MPIU_SCALAR, sent->value, received->value, MPI_REPLACE));
  for (VIMGIndex row = 0; row < n; row++) {
    for (PetscInt k = received->start[row]; k < received->start[row + 1]; k++)
      if (before[k] != received->value[k]) stale[level->target[row]] = 1;
  }
  PetscCall(PetscFree(before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the accumulator into row i of the operator. The diagonal goes first, so that the padding finds zero. */
static void StoreRow(VIMGLevel level, VIMGIndex i)
{
  const VIMGSliced *A     = &level->A;
  const VIMGIndex   slice = i / VIMG_LANES, lane = i % VIMG_LANES;

  A->diagonal[i]      = VIMGAccumulated(&level->row, i);
  level->row.entry[i] = 0;
  for (VIMGIndex band = A->band_start[slice]; band < A->band_start[slice + 1]; band++)
    A->value[VIMGEntry(band, lane)] = VIMGAccumulated(&level->row, VIMGColumn(A, band, lane));
  VIMGAccumulatorClear(&level->row);
  level->changed[i] = 1;
}

static PetscErrorCode RecomputeRows(VIMGLevel level, const VIMGFlag stale[])
{
  VIMGLevel        coarse   = level->coarser;
  const VIMGIndex *position = level->target, n = (VIMGIndex)coarse->numbering.layout->n;
  VIMGRun         *run;

  PetscFunctionBegin;
  PetscCall(VIMGRunCreate(&run));
  for (VIMGIndex row = 0, end = 0; row < n; row = ++end) {
    while (end < n && (stale[position[end]] || coarse->upwinded)) end++;
    for (; row < end; row++) {
      ComputeRow(level, row, end, run);
      StoreRow(coarse, position[row]);
    }
  }
  PetscCall(PetscFree(run));
  if (coarse->damped) VIMGLevelUpwind(coarse);
  PetscCall(VIMGLevelUpdatePivots(coarse));
  PetscCall(VIMGLevelFindIdleSlices(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateCoarser(VIMGLevel level)
{
  VIMGLevel coarse = level->coarser;
  VIMGFlag *stale;

  PetscFunctionBegin;
  PetscCall(VIMGCalloc1(coarse->size + 1, &stale));
  PetscCall(FindStaleRows(level, stale));
  if (level->halo) PetscCall(SendParts(level, stale));
  if (memchr(stale, 1, (size_t)coarse->slots)) PetscCall(RecomputeRows(level, stale));
  PetscCall(VIMGFree(stale));
  level->dirty  = PETSC_FALSE;
  coarse->dirty = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelUpdateCoarser(VIMGLevel level)
{
  PetscFunctionBegin;
  if (level->dirty) VIMGCallLogged("VIMGGalerkin", UpdateCoarser(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}
