/*
  Copies the rows of a matrix into a level's slices. Each row is sorted by the slots of its columns: on a regular mesh a
  band then holds the same neighbour of each row, and its columns are consecutive.
*/
#include "hierarchy/level.h"

/* Wider slices have no regular bands, and would take long to sort. */
#define WIDEST_SORTED 32
/* The source of padding. */
#define NONE INT32_MIN

/* The entries of one slice, by band and lane. A source is a place in the near values, or ~place in the far ones. */
typedef struct {
  VIMGIndex  bands;
  VIMGIndex *column;
  VIMGIndex *source; /* with one more band, for the diagonal */
} Slice;

typedef struct {
  VIMGLevel           level;
  const VIMGOperator *A;
  VIMGIndex          *row;   /* in each slot, and -1 in the padding */
  VIMGIndex          *order; /* the slices block by block, in which order neighbouring rows are read together */
  Slice               found, sorted;
} Reader;

static PetscErrorCode ListSlicesByBlock(const VIMGSliced *S, VIMGIndex *order[])
{
  VIMGIndex count = 0;

  PetscFunctionBegin;
  PetscCall(VIMGMalloc1(S->slices + 1, order));
  for (VIMGIndex block = 0; block < S->blocks; block++) {
    for (VIMGIndex colour = 0; colour < S->colours; colour++) {
      const VIMGIndex *start = VIMGBlockStarts(S, colour) + block;

      for (VIMGIndex slice = start[0]; slice < start[1]; slice++) (*order)[count++] = slice;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscInt CountEntries(const VIMGOperator *A, PetscInt i)
{
  return A->near.end[i] - A->near.start[i] + (A->far.m ? A->far.end[i] - A->far.start[i] : 0);
}

static PetscErrorCode OpenReader(VIMGLevel level, const VIMGOperator *A, Reader *reader)
{
  PetscInt longest = 0;

  PetscFunctionBegin;
  *reader = (Reader){.level = level, .A = A};
  PetscCall(VIMGMalloc1(level->slots + 1, &reader->row));
  memset(reader->row, -1, (size_t)level->slots * sizeof(*reader->row));
  for (VIMGIndex i = 0; i < A->near.m; i++) {
    reader->row[level->numbering.slot[i]] = i;
    longest                               = PetscMax(longest, CountEntries(A, i));
  }
  PetscCall(ListSlicesByBlock(&level->A, &reader->order));

  const size_t room = VIMGEntry((VIMGIndex)longest + 1, 0);
  PetscCall(PetscMalloc4(room, &reader->found.column, room, &reader->found.source, room, &reader->sorted.column, room,
                         &reader->sorted.source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CloseReader(Reader *reader)
{
  PetscFunctionBegin;
  PetscCall(VIMGFree(reader->row));
  PetscCall(VIMGFree(reader->order));
  PetscCall(PetscFree4(reader->found.column, reader->found.source, reader->sorted.column, reader->sorted.source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Even a short row seldom lies in one line of the cache. */
static inline void PrefetchAround(const void *address)
{
  __builtin_prefetch((const void *)((uintptr_t)address - 32));
  __builtin_prefetch((const void *)((uintptr_t)address + 32));
}

/* Slots may take the rows in any order, so those of later slots are fetched in time: first where they start. */
static inline void PrefetchRows(const Reader *reader, VIMGIndex slot)
{
  const VIMGIndex ahead = 2 * VIMG_LANES, *row = reader->row + slot;
  const VIMGRows *A = &reader->A->near;

  if (slot + 2 * ahead >= reader->level->slots || (row[ahead] | row[2 * ahead]) < 0) return;
  __builtin_prefetch(A->start + row[2 * ahead]);
  PrefetchAround(A->column + A->start[row[ahead]] + 8);
  PrefetchAround(A->value + A->start[row[ahead]] + 4);
}

/* Fills one lane of reader->found, and pads it with columns that sort last. */
static inline PetscErrorCode FindEntries(const Reader *reader, VIMGIndex slot, VIMGIndex lane)
{
  const VIMGOperator *A         = reader->A;
  VIMGNumbering      *numbering = &reader->level->numbering;
  const VIMGIndex     i = reader->row[slot], *slots = numbering->slot;
  const PetscInt      shift = A->shift - numbering->layout->rstart, *columns = A->near.column, n = A->near.m;
  VIMGIndex          *column = reader->found.column + lane, *source = reader->found.source + lane;
  VIMGIndex           diagonal = NONE;
  size_t              next     = 0;

  PetscFunctionBeginHot;
  for (PetscInt k = i < 0 ? 0 : A->near.start[i], end = i < 0 ? 0 : A->near.end[i]; k < end; k++) {
    const PetscInt j = columns[k] + shift;

    if (PetscLikely(j >= 0 && j < n)) column[next] = slots[j];
    else PetscCall(VIMGLocalize(numbering, columns[k] + A->shift, &column[next]));
    source[next] = (VIMGIndex)k;
    diagonal     = j == i ? (VIMGIndex)k : diagonal;
    next += j == i ? 0 : VIMG_LANES;
  }
  for (PetscInt k = i < 0 || !A->far.m ? 0 : A->far.start[i], end = i < 0 || !A->far.m ? 0 : A->far.end[i]; k < end;
       k++, next += VIMG_LANES) {
    PetscCall(VIMGLocalize(numbering, A->far_columns[A->far.column[k]], &column[next]));
    source[next] = ~(VIMGIndex)k;
  }
  for (const size_t end = VIMGEntry(reader->found.bands, 0); next < end; next += VIMG_LANES) {
    column[next] = INT32_MAX - (VIMGIndex)(next / VIMG_LANES);
    source[next] = NONE;
  }
  reader->sorted.source[VIMGEntry(reader->found.bands, lane)] = diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the smaller columns, in all lanes at once and with no branch. Padding gets the row's own column. */
static inline void SortEntries(const Slice *found, VIMGIndex slice, Slice *sorted)
{
  const VIMGIndex bands = found->bands, *column = found->column, *source = found->source;
  const VIMGIndex compared = bands <= WIDEST_SORTED ? bands : 0;

  for (VIMGIndex band = 0; band < bands; band++) {
    const VIMGIndex *own = column + VIMGEntry(band, 0);
    VIMGIndex        rank[VIMG_LANES];

    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) rank[lane] = compared ? 0 : band;
    for (const VIMGIndex *other = column; other < column + VIMGEntry(compared, 0); other += VIMG_LANES)
      for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) rank[lane] += other[lane] < own[lane];
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) {
      const VIMGIndex from = source[VIMGEntry(band, lane)];

      sorted->column[VIMGEntry(rank[lane], lane)] = from == NONE ? slice * VIMG_LANES + lane : own[lane];
      sorted->source[VIMGEntry(rank[lane], lane)] = from;
    }
  }
  sorted->bands = bands;
}

/* Leaves the slice in reader->sorted. No row may have more entries beside its diagonal than the slice has bands. */
static PetscErrorCode ReadSlice(Reader *reader, VIMGIndex slice)
{
  const VIMGIndex *band_start = reader->level->A.band_start;

  PetscFunctionBeginHot;
  reader->found.bands = band_start[slice + 1] - band_start[slice];
  for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) {
    PrefetchRows(reader, slice * VIMG_LANES + lane);
    PetscCall(FindEntries(reader, slice * VIMG_LANES + lane, lane));
  }
  SortEntries(&reader->found, slice, &reader->sorted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each slice has as many bands as its longest row has entries beside the diagonal. */
static PetscErrorCode CountBands(VIMGLevel level, const VIMGOperator *A, VIMGIndex *band_start[])
{
  const PetscInt   shift = level->numbering.layout->rstart - A->shift;
  const VIMGIndex *slot  = level->numbering.slot;
  VIMGIndex       *bands;

  PetscFunctionBegin;
  PetscCall(VIMGCalloc1(level->A.slices + 1, band_start));
  bands = *band_start + 1;
  for (PetscInt i = 0; i < A->near.m; i++) {
    VIMGIndex length = (VIMGIndex)CountEntries(A, i), *most = &bands[slot[i] / VIMG_LANES];

    for (PetscInt k = A->near.start[i], end = A->near.end[i]; k < end; k++) length -= A->near.column[k] == i + shift;
    if (length > *most) *most = length;
  }
  for (VIMGIndex slice = 0; slice < level->A.slices; slice++) bands[slice] += bands[slice - 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void FetchBand(const VIMGOperator *A, const VIMGIndex source[], PetscScalar value[restrict])
{
  const PetscScalar *near = A->near.value, *far = A->far.value;
  VIMGIndex          signs = 0;

  for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) signs |= source[lane];
  if (PetscLikely(signs >= 0)) {
    VIMG_EACH_LANE(lane) value[lane] = near[source[lane]];
    return;
  }
  for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++)
    value[lane] = source[lane] >= 0 ? near[source[lane]] : source[lane] == NONE ? 0.0 : far[~source[lane]];
}

static PetscBool IsRegular(const Slice *entries)
{
  VIMGIndex difference = 0;

  for (const VIMGIndex *column = entries->column; column < entries->column + VIMGEntry(entries->bands, 0);
       column += VIMG_LANES)
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) difference |= column[lane] - column[0] - lane;
  return (PetscBool)!difference;
}

static void WriteSlice(const Slice *entries, const VIMGOperator *A, VIMGIndex slice, VIMGSliced *S, VIMGIndex *groups)
{
  const VIMGIndex first = S->band_start[slice], *source = entries->source;
  const size_t    n     = VIMGEntry(entries->bands, 0);
  PetscScalar    *value = S->value + VIMGEntry(first, 0), *diagonal = S->diagonal + VIMGEntry(slice, 0);
  const PetscBool regular = IsRegular(entries);

  for (size_t k = 0; k < n; k += VIMG_LANES) FetchBand(A, source + k, value + k);
  FetchBand(A, source + n, diagonal);
  if (!regular) memcpy(S->scattered + VIMGEntry(*groups, 0), entries->column, n * sizeof(*S->scattered));
  for (VIMGIndex band = 0; band < entries->bands; band++)
    S->base[first + band] = regular ? entries->column[VIMGEntry(band, 0)] : ~(*groups)++;
}

static PetscErrorCode NeedSources(VIMGLevel level)
{
  const VIMGSliced *S = &level->A;

  return level->source ? PETSC_SUCCESS
                       : VIMGMalloc1(VIMGEntry(S->band_start[S->slices] + S->slices + 1, 0), &level->source);
}

/* Returns where those of the next slice go. */
static VIMGIndex *WriteSources(const Slice *entries, VIMGIndex source[])
{
  const size_t n = VIMGEntry(entries->bands + 1, 0);

  memcpy(source, entries->source, n * sizeof(*source));
  return source + n;
}

static PetscErrorCode Trim(size_t used, VIMGIndex *array[])
{
  VIMGIndex *roomy = *array;

  PetscFunctionBegin;
  PetscCall(VIMGMalloc1(used + 1, array));
  PetscCall(PetscArraycpy(*array, roomy, used));
  PetscCall(VIMGFree(roomy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* There is room for all bands to be scattered. Pages that are never written cost nothing, but a huge one is written whole. */
PetscErrorCode VIMGLevelPack(VIMGLevel level, const VIMGOperator *A)
{
  VIMGSliced *S      = &level->A;
  VIMGIndex   groups = 0;
  Reader      reader;

  PetscFunctionBegin;
  PetscCall(CountBands(level, A, &S->band_start));

  const VIMGIndex bands = S->band_start[S->slices];
  PetscCall(VIMGMalloc1(bands + 1, &S->base));
  PetscCall(VIMGMalloc1(VIMGEntry(bands + 1, 0), &S->value));
  PetscCall(VIMGMalloc1(level->slots + 1, &S->diagonal));
  PetscCall(VIMGMalloc1(VIMGEntry(bands + 1, 0), &S->scattered));
  if (level->varying) PetscCall(NeedSources(level));
  level->pattern = A->pattern;
  PetscCall(OpenReader(level, A, &reader));
  for (VIMGIndex k = 0, *next = level->source; k < S->slices; k++) {
    PetscCall(ReadSlice(&reader, reader.order[k]));
    WriteSlice(&reader.sorted, A, reader.order[k], S, &groups);
    if (next) next = WriteSources(&reader.sorted, next);
  }
  PetscCall(CloseReader(&reader));
  if (groups < bands / 4) PetscCall(Trim(VIMGEntry(groups, 0), &S->scattered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasColumns(const VIMGSliced *S, VIMGIndex slice, const Slice *entries)
{
  VIMGIndex difference = 0;

  for (VIMGIndex band = 0; band < entries->bands; band++) {
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++)
      difference |= VIMGColumn(S, S->band_start[slice] + band, lane) ^ entries->column[VIMGEntry(band, lane)];
  }
  return (PetscBool)!difference;
}

/* Lists where each entry of the slices lies in the matrix, block by block, if that has their pattern. */
static PetscErrorCode FindSources(VIMGLevel level, const VIMGOperator *A, PetscBool *same)
{
  const VIMGSliced *S = &level->A;
  VIMGIndex        *band_start;
  Reader            reader;

  PetscFunctionBegin;
  PetscCall(CountBands(level, A, &band_start));
  PetscCall(PetscArraycmp(band_start, S->band_start, S->slices + 1, same));
  PetscCall(VIMGFree(band_start));
  if (!*same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NeedSources(level));
  PetscCall(OpenReader(level, A, &reader));
  for (VIMGIndex k = 0, *next = level->source; k < S->slices && *same; k++) {
    PetscCall(ReadSlice(&reader, reader.order[k]));
    *same = HasColumns(S, reader.order[k], &reader.sorted);
    next  = WriteSources(&reader.sorted, next);
  }
  PetscCall(CloseReader(&reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the values of one band, and flags the rows that this changes. */
static inline void CopyBand(const VIMGOperator *A, const VIMGIndex source[], PetscScalar value[], VIMGFlag changed[])
{
  PetscScalar entry[VIMG_LANES];
  int         differs = 0;

  FetchBand(A, source, entry);
  VIMG_EACH_LANE(lane) differs |= entry[lane] != value[lane];
  if (!differs) return;
  VIMG_EACH_LANE(lane) changed[lane] |= entry[lane] != value[lane];
  memcpy(value, entry, sizeof(entry));
}

static PetscErrorCode CopyValues(VIMGLevel level, const VIMGOperator *A)
{
  const VIMGSliced S      = level->A;
  const VIMGIndex *source = level->source, *end = source + VIMGEntry(S.band_start[S.slices] + S.slices, 0);
  VIMGIndex       *order;

  PetscFunctionBegin;
  PetscCall(ListSlicesByBlock(&S, &order));
  for (VIMGIndex k = 0; k < S.slices; k++, source += VIMG_LANES) {
    const VIMGIndex  slice = order[k], first = S.band_start[slice], last = S.band_start[slice + 1];
    const VIMGIndex *ahead   = source + VIMGEntry(4 * (last - first + 1), 0);
    VIMGFlag        *changed = level->changed + VIMGEntry(slice, 0);

    for (VIMGIndex lane = 0; ahead < end && lane < VIMG_LANES; lane++)
      PrefetchAround(A->near.value + PetscMax(ahead[lane], 0));
    for (VIMGIndex band = first; band < last; band++, source += VIMG_LANES)
      CopyBand(A, source, S.value + VIMGEntry(band, 0), changed);
    CopyBand(A, source, S.diagonal + VIMGEntry(slice, 0), changed);
  }
  PetscCall(VIMGFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetValues(VIMGLevel level, const VIMGOperator *A, PetscBool *fits)
{
  const PetscBool known =
      (PetscBool)(level->source && A->pattern.matrix && A->pattern.matrix == level->pattern.matrix &&
                  A->pattern.state == level->pattern.state);

  PetscFunctionBegin;
  if (!known) PetscCall(FindSources(level, A, fits));

  PetscBool differs = (PetscBool) !*fits;
  PetscCall(VIMGAnyRank(level->comm, &differs));
  *fits = (PetscBool)!differs;
  if (differs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyValues(level, A));
  level->pattern = A->pattern;
  level->dirty   = PETSC_TRUE;
  PetscCall(VIMGLevelUpdatePivots(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelSetValues(VIMGLevel level, Mat A, PetscBool *fits)
{
  VIMGOperator rows;
  PetscLayout  layout;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscLayoutCompare(level->numbering.layout, layout, fits));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGOperatorOpen(A, &rows));
  PetscCall(SetValues(level, &rows, fits));
  PetscCall(VIMGOperatorClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
