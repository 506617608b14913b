/*
  Projected point-block Gauss-Seidel. A node's complementarity problem is solved by principal pivoting with the least
  index rule, which ends for any P-matrix (K. Murty, Opsearch 11, 1974).
*/
#include "level/nodal.h"
#include "level/tuning.h"

/* A pivot this far below the largest entry of its column is rounding: truncation can make a block singular. */
#define DEPENDENT 1e-10

typedef struct {
  int         n;
  PetscScalar A[VIMG_LARGEST_NODE][VIMG_LARGEST_NODE], r[VIMG_LARGEST_NODE];
  PetscScalar step[VIMG_LARGEST_NODE];
  int         side[VIMG_LARGEST_NODE]; /* -1 or 1 for an unknown that is kept on its lower or upper bound */
} Node;

PetscErrorCode VIMGSampleNodes(const VIMGOperator *op, PetscBool *coupled)
{
  const VIMGIndex *slot   = op->numbering.slot;
  PetscReal        excess = 0.0;

  PetscFunctionBegin;
  for (VIMGIndex row = 0; row < op->numbering.layout->n && op->fields > 1; row += VIMGSampleStride(&op->numbering)) {
    const VIMGIndex i = slot[row], *node = slot + (size_t)(row - row % op->fields);
    PetscReal       strongest = 0.0;

    for (int k = 0; k < op->fields; k++) {
      const PetscScalar *there = VIMGFindCoupling(&op->A, i, node[k]), *back = VIMGFindCoupling(&op->A, node[k], i);
      const PetscReal    across = there && back ? PetscAbsScalar(*there * *back) : 0.0;

      if (across > 0.0)
        strongest = PetscMax(strongest, across / PetscMax(across, op->A.diagonal[i] * op->A.diagonal[node[k]]));
    }
    if (op->A.diagonal[i] != 0.0 || strongest > 0.0) excess += strongest - VIMG_NODE_COUPLING;
  }
  PetscCallAllreduce(MPI_IN_PLACE, &excess, 1, MPIU_REAL, MPIU_SUM, op->comm);
  *coupled = (PetscBool)(excess > 0.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VIMGPlaceSequence(VIMGOperator *op)
{
  VIMGIndex *start = op->sequence.start, next = 0;

  for (VIMGIndex i = 0; i < op->slots; i++) {
    start[i] = 1;
    for (VIMGIndex band = op->A.band_start[i / VIMG_LANES]; band < op->A.band_start[i / VIMG_LANES + 1]; band++)
      start[i] += VIMGColumn(&op->A, band, i % VIMG_LANES) != i;
  }
  for (PetscInt turn = 0; turn < op->numbering.layout->n; turn++) {
    const VIMGIndex i = op->sequence.slot[turn], length = start[i];

    start[i] = next;
    next += length;
  }
}

void VIMGFillSequence(VIMGOperator *op)
{
  const VIMGSell A = op->A;

  for (PetscInt row = 0; row < op->numbering.layout->n; row++) {
    const VIMGIndex i = op->numbering.slot[row], slice = (VIMGIndex)((uint32_t)i / VIMG_LANES),
                    lane = i - slice * VIMG_LANES;
    VIMGCoupling *entry  = op->sequence.entry + op->sequence.start[i];

    for (VIMGIndex band = A.band_start[slice]; band < A.band_start[slice + 1] && VIMGColumn(&A, band, lane) != i;
         band++)
      *entry++ = (VIMGCoupling){A.value[VIMGEntry(band, lane)], 0.0F, VIMGColumn(&A, band, lane)};
    *entry = (VIMGCoupling){A.diagonal[i], 0.0F, i};
  }
}

/* The right-hand side for the step of row k of a node of n. Its row of the node's block goes to `block`. */
static inline PetscScalar ReadRow(const VIMGOperator *op, const VIMGSweep *sweep, int n, const VIMGIndex slot[], int k,
                                  PetscScalar block[])
{
  const VIMGIndex     i     = slot[k];
  const VIMGCoupling *entry = op->sequence.entry + op->sequence.start[i];
  PetscScalar         r = sweep->b[i], carried = 0.0, diffusion = 0.0;

  for (int l = 0; l < n; l++) block[l] = 0.0;
  for (; entry->column != i; entry++) {
    r -= entry->value * sweep->x[entry->column];
    if (sweep->step) {
      carried += entry->diffusion * sweep->step[entry->column];
      diffusion += entry->diffusion;
    }
    for (int l = 0; l < n && n > 1; l++)
      if (entry->column == slot[l]) block[l] = entry->value;
  }
  block[k] = (op->halo && !op->depth[i / VIMG_LANES] ? op->l1_diagonal[i] : entry->value) + entry->value * diffusion;
  return r + entry->value * (carried - sweep->x[i]);
}

/* Gauss-Jordan elimination with partial pivoting, for the steps of the free unknowns. A dependent one gets none. */
static void SolveFree(Node *node)
{
  const int   n = node->n;
  PetscScalar M[VIMG_LARGEST_NODE][VIMG_LARGEST_NODE + 1];
  int         used[VIMG_LARGEST_NODE], pivot[VIMG_LARGEST_NODE];

  for (int k = 0; k < n; k++) {
    used[k] = node->side[k];
    M[k][n] = node->r[k];
    for (int l = 0; l < n; l++) M[k][n] -= (M[k][l] = node->A[k][l]) * (node->side[l] ? node->step[l] : 0.0);
  }
  for (int l = 0; l < n; l++) {
    PetscReal largest = 0.0;
    int       p       = -1;

    for (int k = 0; k < n && !node->side[l]; k++) {
      if (!node->side[k]) largest = PetscMax(largest, PetscAbsScalar(node->A[k][l]));
      if (!used[k] && (p < 0 || PetscAbsScalar(M[k][l]) > PetscAbsScalar(M[p][l]))) p = k;
    }
    pivot[l] = p >= 0 && PetscAbsScalar(M[p][l]) > DEPENDENT * largest ? p : -1;
    if (pivot[l] < 0) continue;
    used[p] = 1;
    for (int k = 0; k < n; k++) {
      const PetscScalar factor = k == p ? 0.0 : M[k][l] / M[p][l];

      for (int m = l; m <= n; m++) M[k][m] -= factor * M[p][m];
    }
  }
  for (int l = 0; l < n; l++)
    if (!node->side[l]) node->step[l] = pivot[l] < 0 ? 0.0 : M[pivot[l]][n] / M[pivot[l]][l];
}

/* Binds the first free unknown that leaves its box, or frees the first that is pulled off its bound, if any. */
static PetscBool Pivot(Node *node, const VIMGIndex slot[], VIMGBox box, const PetscScalar x[])
{
  for (int k = 0; k < node->n; k++) {
    const PetscScalar lower = VIMGLower(box, slot[k]) - x[slot[k]], upper = VIMGUpper(box, slot[k]) - x[slot[k]];
    PetscScalar       pull = node->r[k];

    for (int l = 0; l < node->n && node->side[k]; l++) pull -= node->A[k][l] * node->step[l];

    const int side = node->side[k] ? (pull * node->side[k] < 0.0 ? 0 : node->side[k])
                                   : (node->step[k] > upper) - (node->step[k] < lower);
    if (side == node->side[k]) continue;
    node->side[k] = side;
    node->step[k] = side < 0 ? lower : upper;
    return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static inline void Move(const VIMGSweep *sweep, VIMGIndex i, PetscScalar step)
{
  const PetscScalar x = VIMGLand(sweep->x[i], step, VIMGLower(sweep->box, i), VIMGUpper(sweep->box, i));

  if (sweep->step) sweep->step[i] = x - sweep->x[i];
  sweep->x[i] = x;
}

/* A block that is no P-matrix may cycle, and is then left as it is. */
static void RelaxNode(const VIMGOperator *op, const VIMGSweep *sweep, const VIMGIndex slot[])
{
  Node node;

  node.n = op->block;
  for (int k = 0; k < node.n; k++) {
    node.r[k]    = ReadRow(op, sweep, node.n, slot, k, node.A[k]);
    node.side[k] = 0;
  }
  for (int pivots = 0; pivots < node.n << node.n; pivots++) {
    SolveFree(&node);
    if (Pivot(&node, slot, sweep->box, sweep->x)) continue;
    for (int k = 0; k < node.n; k++) Move(sweep, slot[k], node.step[k]);
    return;
  }
}

void VIMGSweepNodes(const VIMGOperator *op, VIMGSweep sweep, PetscBool backward)
{
  const VIMGIndex n = (VIMGIndex)op->numbering.layout->n, *order = op->sequence.slot;

  for (VIMGIndex k = 0; k < n; k += op->block) {
    const VIMGIndex *slot = order + (backward && !op->downwind ? n - op->block - k : k);
    PetscScalar      d;

    if (op->block > 1) RelaxNode(op, &sweep, slot);
    else {
      const PetscScalar r = ReadRow(op, &sweep, 1, slot, 0, &d);

      if (d != 0.0) Move(&sweep, *slot, r / d);
    }
  }
}
