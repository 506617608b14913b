/*
  Aggregates of nodes: each is a root with its strong neighbours, and the nodes between them join the nearest (P. Vanek,
  J. Mandel and M. Brezina, Computing 56, 1996). None crosses from one rank to another.
*/
#include "mg/coarsen/methods.h"
#include "mg/coarsen/strength.h"
#include "kernels/product.h"
#include "level/tuning.h"

enum { NONE = -1, FREE = -2 };

/* Sums the squares of the couplings to each other node, as they are once the diagonal is scaled to 1. */
static PetscBool SumBlocks(const VIMGOperator *op, VIMGIndex node, const VIMGIndex node_of[], const PetscReal inverse[],
                           VIMGAccumulator *blocks)
{
  PetscBool coarsened = PETSC_FALSE;

  for (VIMGIndex row = node * op->fields; row < (node + 1) * op->fields; row++) {
    const VIMGIndex i = op->numbering.slot[row];

    if (!VIMGIsCoarsened(op, i)) continue;
    coarsened = PETSC_TRUE;
    VIMGForCouplings(&op->A, i, e) {
      const VIMGIndex j = VIMGColumnAt(e);

      if (j < op->slots && node_of[j] != node)
        VIMGAccumulate(blocks, node_of[j], (*e.value * inverse[i]) * (*e.value * inverse[j]));
    }
  }
  return coarsened;
}

static PetscErrorCode FindStrength(const VIMGOperator *op, VIMGStrength *S, VIMGIndex aggregate[])
{
  VIMGAccumulator blocks = {0};
  VIMGIndex      *node_of, next = 0;
  PetscReal      *inverse;

  PetscFunctionBegin;
  PetscCall(VIMGAccumulatorCreate(S->n, &blocks));
  PetscCall(VIMGMalloc1(op->slots, &node_of));
  PetscCall(VIMGMalloc1(op->slots, &inverse));
  for (VIMGIndex row = 0; row < S->n * op->fields; row++) {
    const VIMGIndex i = op->numbering.slot[row];

    node_of[i] = row / op->fields;
    inverse[i] = VIMGIsCoarsened(op, i) ? 1.0 / op->A.diagonal[i] : 0.0;
  }
  for (VIMGIndex node = 0; node < S->n; S->start[++node] = next) {
    PetscReal most = 0.0;

    aggregate[node] = SumBlocks(op, node, node_of, inverse, &blocks) ? FREE : NONE;
    for (VIMGIndex k = 1; k <= blocks.count; k++) most = PetscMax(most, blocks.value[k]);
    for (VIMGIndex k = 1; k <= blocks.count; k++) {
      if (blocks.value[k] > PetscSqr(VIMG_STRONG_BLOCK) * most)
        S->edge[next++] = (VIMGWeight){blocks.column[k], (float)(blocks.value[k] / most)};
    }
    VIMGAccumulatorClear(&blocks);
  }
  PetscCall(VIMGFree(inverse));
  PetscCall(VIMGFree(node_of));
  PetscCall(VIMGAccumulatorDestroy(&blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TryAsRoot(const VIMGStrength *S, VIMGIndex node, VIMGIndex aggregate[], VIMGIndex *count)
{
  if (aggregate[node] != FREE) return;
  VIMGForEdges(S, node, e) {
    if (aggregate[e->column] != FREE) return;
  }
  VIMGForEdges(S, node, e) aggregate[e->column] = *count;
  aggregate[node] = (*count)++;
}

/* The aggregate to which a node is coupled most. One that is no root has a neighbour in some. */
static VIMGIndex Nearest(const VIMGStrength *S, VIMGIndex node, const VIMGIndex aggregate[])
{
  VIMGIndex nearest = NONE;
  float     most    = 0.0F;

  VIMGForEdges(S, node, e) {
    float sum = 0.0F;

    if (aggregate[e->column] < 0) continue;
    for (const VIMGWeight *other = e; other < S->edge + S->start[node + 1]; other++)
      if (aggregate[other->column] == aggregate[e->column]) sum += other->weight;
    if (sum > most) nearest = aggregate[e->column];
    most = PetscMax(most, sum);
  }
  return nearest;
}

PetscErrorCode VIMGAggregate(const VIMGOperator *op, VIMGIndex aggregate[], VIMGIndex *count)
{
  const VIMGIndex rows = (VIMGIndex)op->numbering.layout->n, *order = op->numbering.order;
  VIMGIndex      *joined;
  VIMGStrength    S;

  PetscFunctionBegin;
  PetscCall(VIMGStrengthCreate(rows / op->fields, &op->A, &S));
  PetscCall(FindStrength(op, &S, aggregate));
  *count = 0;
  for (VIMGIndex step = 0; step < rows; step++)
    if (order[step] % op->fields == 0) TryAsRoot(&S, order[step] / op->fields, aggregate, count);
  PetscCall(VIMGMalloc1(S.n, &joined));
  for (VIMGIndex node = 0; node < S.n; node++)
    joined[node] = aggregate[node] == FREE ? Nearest(&S, node, aggregate) : aggregate[node];
  PetscCall(PetscArraycpy(aggregate, joined, S.n));
  PetscCall(VIMGFree(joined));
  PetscCall(VIMGStrengthDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}
