/*
  Reads the rows of a matrix as the slices of SELL-8 storage. Each row is sorted by the slots of its columns: on a
  regular mesh a band then holds the same neighbour of each row, and its columns are consecutive.
*/
#pragma once

#include "level/operator.h"

/* The source of padding. */
#define VIMG_PADDING INT32_MIN

/* The entries of one slice, by band and lane. A source is a place in the near values, or ~place in the far ones. */
typedef struct {
  VIMGIndex  bands;
  VIMGIndex *column;
  VIMGIndex *source; /* with one more band, for the diagonal */
} VIMGSlice;

typedef struct {
  VIMGOperator      *op;
  const VIMGMatRows *A;
  VIMGIndex         *row;   /* in each slot, and -1 in the padding */
  VIMGIndex         *order; /* the slices block by block, in which order neighbouring rows are read together */
  VIMGSlice          found, sorted;
} VIMGReader;

/* Each slice has as many bands as its longest row has entries beside the diagonal. */
PETSC_INTERN PetscErrorCode VIMGCountBands(VIMGOperator *op, const VIMGMatRows *A, VIMGIndex *band_start[]);
PETSC_INTERN PetscErrorCode VIMGListSlicesByBlock(const VIMGSell *S, VIMGIndex *order[]);
PETSC_INTERN PetscErrorCode VIMGReaderOpen(VIMGOperator *op, const VIMGMatRows *A, VIMGReader *reader);
/* Leaves the slice in reader->sorted. No row may have more entries beside its diagonal than the slice has bands. */
PETSC_INTERN PetscErrorCode VIMGReadSlice(VIMGReader *reader, VIMGIndex slice);
PETSC_INTERN PetscErrorCode VIMGReaderClose(VIMGReader *reader);

/* Even a short row seldom lies in one line of the cache. */
static inline void VIMGPrefetchAround(const void *address)
{
  __builtin_prefetch((const void *)((uintptr_t)address - 32));
  __builtin_prefetch((const void *)((uintptr_t)address + 32));
}

static inline void VIMGFetchBand(const VIMGMatRows *A, const VIMGIndex source[], PetscScalar value[restrict])
{
  const PetscScalar *near = A->near.value, *far = A->far.value;
  VIMGIndex          signs = 0;

  for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) signs |= source[lane];
  if (PetscLikely(signs >= 0)) {
    VIMG_EACH_LANE(lane) value[lane] = near[source[lane]];
    return;
  }
  for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++)
    value[lane] = source[lane] >= 0 ? near[source[lane]] : source[lane] == VIMG_PADDING ? 0.0 : far[~source[lane]];
}

static inline PetscErrorCode VIMGNeedSources(VIMGOperator *op)
{
  const VIMGSell *S = &op->A;

  return op->source ? PETSC_SUCCESS : VIMGMalloc1(VIMGEntry(S->band_start[S->slices] + S->slices + 1, 0), &op->source);
}

/* Returns where those of the next slice go. */
static inline VIMGIndex *VIMGWriteSources(const VIMGSlice *entries, VIMGIndex source[])
{
  const size_t n = VIMGEntry(entries->bands + 1, 0);

  memcpy(source, entries->source, n * sizeof(*source));
  return source + n;
}
