#include "kernels/nodes.h"

#define INLINE static inline __attribute__((always_inline))

typedef PetscScalar Pair __attribute__((vector_size(2 * sizeof(PetscScalar)), aligned(sizeof(PetscScalar)), may_alias));

PetscErrorCode VIMGNodeRowsCreate(VIMGIndex size, VIMGIndex fine, VIMGIndex coarse, VIMGNodeRows *node)
{
  PetscFunctionBegin;
  node->size  = size;
  node->width = PetscMax(4, size + size % 2);
  PetscCall(VIMGAccumulatorCreateWide(fine, node->width, &node->weights));
  PetscCall(VIMGAccumulatorCreateWide(fine, node->width, &node->fine));
  PetscCall(VIMGAccumulatorCreateWide(coarse, node->width, &node->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGNodeRowsDestroy(VIMGNodeRows *node)
{
  PetscFunctionBegin;
  PetscCall(VIMGAccumulatorDestroy(&node->weights));
  PetscCall(VIMGAccumulatorDestroy(&node->fine));
  PetscCall(VIMGAccumulatorDestroy(&node->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values of column j, which start as zeros. */
INLINE PetscScalar *Values(VIMGAccumulator *rows, VIMGIndex width, VIMGIndex j)
{
  VIMGIndex entry = rows->entry[j];

  if (PetscUnlikely(!entry)) {
    entry = rows->entry[j] = ++rows->count;
    rows->column[entry]    = j;
    memset(rows->value + (size_t)entry * (size_t)width, 0, (size_t)width * sizeof(*rows->value));
  }
  return rows->value + (size_t)entry * (size_t)width;
}

INLINE void Add(VIMGAccumulator *rows, VIMGIndex width, VIMGIndex j, PetscScalar factor, const Pair v[])
{
  const VIMGIndex pairs = width / 2;
  Pair           *sum   = (Pair *)Values(rows, width, j);

  _Pragma("GCC unroll 4") for (VIMGIndex k = 0; k < pairs; k++) sum[k] += factor * v[k];
}

/* Takes an entry out of the rows, and returns its column. */
INLINE VIMGIndex Pop(VIMGAccumulator *rows, VIMGIndex width, VIMGIndex entry, Pair v[])
{
  const VIMGIndex pairs = width / 2;
  const Pair     *value = (Pair *)(rows->value + (size_t)entry * (size_t)width);

  _Pragma("GCC unroll 4") for (VIMGIndex k = 0; k < pairs; k++) v[k] = value[k];
  rows->entry[rows->column[entry]]                                   = 0;
  return rows->column[entry];
}

/* As VIMGGalerkinRow(). */
INLINE void Sum(const VIMGProduct *product, VIMGIndex first, VIMGIndex width, VIMGNodeRows *node)
{
  const VIMGRestriction *R    = product->R;
  const VIMGSell         a    = *product->A;
  const VIMGProlongation p    = *product->P;
  const VIMGFlag        *mask = product->mask;
  VIMGAccumulator        r = node->weights, ra = node->fine, rap = node->coarse;
  Pair                   v[VIMG_LANES / 2];

  for (VIMGIndex k = 0; k < node->size; k++) {
    for (const VIMGWeight *w = R->entry + R->start[first + k]; w < R->entry + R->start[first + k + 1]; w++)
      if (!mask[w->column]) Values(&r, width, w->column)[k] = w->weight;
  }
  for (VIMGIndex entry = 1; entry <= r.count; entry++) {
    const VIMGIndex i = Pop(&r, width, entry, v);

    Add(&ra, width, i, a.diagonal[i], v);
    VIMGForCouplings(&a, i, e) Add(&ra, width, VIMGColumnAt(e), *e.value, v);
  }
  for (VIMGIndex entry = 1; entry <= ra.count; entry++) {
    const VIMGIndex j = Pop(&ra, width, entry, v), lane = (VIMGIndex)((uint32_t)j % VIMG_LANES);

    if (mask[j]) continue;
    VIMGForBandsOfRow(&p, j, band) {
      if (band->weight[lane] == 0.0F) break;
      Add(&rap, width, band->column[lane], band->weight[lane], v);
    }
  }
  node->coarse.count = rap.count;
}

void VIMGSumNode(const VIMGProduct *product, VIMGIndex first, VIMGNodeRows *node)
{
  VIMGAccumulatorClear(&node->coarse);
  if (node->width == 4) Sum(product, first, 4, node);
  else if (node->width == 6) Sum(product, first, 6, node);
  else Sum(product, first, 8, node);
}

void VIMGTakeNodeRow(const VIMGNodeRows *node, VIMGIndex k, VIMGAccumulator *row)
{
  const VIMGAccumulator *all = &node->coarse;

  for (VIMGIndex entry = 1; entry <= all->count; entry++)
    VIMGAccumulate(row, all->column[entry], all->value[(size_t)entry * (size_t)node->width + (size_t)k]);
}
