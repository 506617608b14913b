/*
  Smoothed aggregation (P. Vanek, J. Mandel and M. Brezina, Computing 56, 1996). The tentative prolongation is an
  orthonormal basis of the near null space on each aggregate, and one damped Jacobi step lowers its energy.
*/
#include "mg/coarsen/methods.h"
#include "level/tuning.h"

/* A mode that has less than this share of its length outside the span of those before gives an empty column. */
#define DEPENDENT 1e-8

typedef struct {
  PetscInt     modes;
  PetscInt    *first; /* the first column of each position's aggregate, or -1 */
  PetscScalar *value; /* its row of the tentative prolongation */
} Tentative;

/* Modified Gram-Schmidt on the n rows of Q in these slots. R is zero, and gets the factor row by row. */
static void Orthonormalise(PetscInt modes, VIMGIndex n, const VIMGIndex slot[], PetscScalar Q[], PetscScalar R[])
{
  for (PetscInt c = 0; c < modes; c++) {
    PetscReal before = 0.0;

    for (PetscInt b = 0; b <= c; b++) {
      PetscScalar dot = 0.0;

      for (VIMGIndex k = 0; k < n; k++) dot += Q[slot[k] * modes + b] * Q[slot[k] * modes + c];
      if (b < c) {
        for (VIMGIndex k = 0; k < n; k++) Q[slot[k] * modes + c] -= dot * Q[slot[k] * modes + b];
        before += dot * dot;
      } else dot = dot > PetscSqr(DEPENDENT) * before ? PetscSqrtReal(dot) : 0.0;
      R[b * modes + c] = dot;
    }

    const PetscScalar scale = R[c * modes + c] > 0.0 ? 1.0 / R[c * modes + c] : 0.0;
    for (VIMGIndex k = 0; k < n; k++) Q[slot[k] * modes + c] *= scale;
  }
}

/* Fills T's own rows, and gives the modes of the coarser level. */
static PetscErrorCode Factor(const VIMGOperator *op, const VIMGIndex aggregate[], PetscLayout columns,
                             const PetscScalar mode[], Tentative *T, PetscScalar coarse[])
{
  const PetscInt  modes = T->modes;
  const VIMGIndex rows = (VIMGIndex)op->numbering.layout->n, count = (VIMGIndex)(columns->n / modes);
  VIMGIndex      *start, *member;

  PetscFunctionBegin;
  PetscCall(VIMGCalloc1(count + 2, &start));
  PetscCall(VIMGMalloc1(rows, &member));
  for (VIMGIndex i = 0; i < op->size; i++) T->first[i] = -1;
  for (VIMGIndex row = 0; row < rows; row++) {
    const VIMGIndex i = op->numbering.slot[row], a = aggregate[row / op->fields];

    if (a < 0 || !VIMGIsCoarsened(op, i)) continue;
    T->first[i] = columns->rstart + a * modes;
    start[a + 2]++;
    PetscCall(PetscArraycpy(T->value + i * modes, mode + row * modes, modes));
  }
  for (VIMGIndex a = 0; a < count; a++) start[a + 2] += start[a + 1];
  for (VIMGIndex row = 0; row < rows; row++)
    if (T->first[op->numbering.slot[row]] >= 0)
      member[start[aggregate[row / op->fields] + 1]++] = op->numbering.slot[row];
  for (VIMGIndex a = 0; a < count; a++)
    Orthonormalise(modes, start[a + 1] - start[a], member + start[a], T->value, coarse + a * modes * modes);
  PetscCall(VIMGFree(member));
  PetscCall(VIMGFree(start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The power method on D^-1 A, in the norm of D. It approaches the spectral radius from below. */
static PetscErrorCode EstimateRadius(const VIMGOperator *op, PetscReal *radius)
{
  const PetscScalar *diagonal = op->A.diagonal;
  PetscScalar       *x, *y;
  uint64_t           random = (uint64_t)op->numbering.layout->rstart;

  PetscFunctionBegin;
  PetscCall(VIMGCalloc1(op->size + 1, &x));
  PetscCall(VIMGMalloc1(op->slots + 1, &y));
  for (VIMGIndex i = 0; i < op->slots; i++) {
    random = random * UINT64_C(6364136223846793005) + 1;
    if (VIMGIsCoarsened(op, i)) x[i] = ((PetscReal)(random >> 40) / (1 << 23) - 1.0) / PetscSqrtReal(diagonal[i]);
  }
  for (int step = 0; step < VIMG_POWER_STEPS; step++) {
    PetscReal squares[2] = {0.0, 0.0};

    PetscCall(VIMGExchange(op, x));
    op->kernels->residual(&op->A, NULL, x, 0, op->A.slices, y);
    for (VIMGIndex i = 0; i < op->slots; i++) {
      if (!VIMGIsCoarsened(op, i)) continue;
      squares[0] += x[i] * diagonal[i] * x[i];
      x[i] = y[i] / diagonal[i];
      squares[1] += x[i] * y[i];
    }
    PetscCallAllreduce(MPI_IN_PLACE, squares, 2, MPIU_REAL, MPIU_SUM, op->comm);
    *radius = squares[1] > 0.0 ? PetscSqrtReal(squares[1] / squares[0]) : 1.0;
  }
  PetscCall(VIMGLogPasses(op, VIMG_POWER_STEPS));
  PetscCall(VIMGFree(x));
  PetscCall(VIMGFree(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a multiple of T's row j to a row that has so many aggregates, and returns how many it has then. */
static inline PetscInt AddRow(const Tentative *T, VIMGIndex j, PetscScalar factor, PetscInt n, PetscInt first[restrict],
                              PetscScalar value[restrict])
{
  const PetscInt modes = T->modes;
  PetscInt       k     = 0;

  if (T->first[j] < 0) return n;
  first[n] = T->first[j];
  while (first[k] != T->first[j]) k++;
  for (PetscInt c = 0; k == n && c < modes; c++) value[k * modes + c] = 0.0;
  for (PetscInt c = 0; c < modes; c++) value[k * modes + c] += factor * T->value[j * modes + c];
  return n + (k == n);
}

/* P = (I - omega D^-1 A) T, without the weights that are zero but for rounding. */
static PetscErrorCode Smooth(const VIMGOperator *op, const Tentative *T, PetscReal omega, VIMGSparse *S)
{
  const PetscInt modes = T->modes;
  VIMGRows      *P     = &S->rows;
  PetscInt      *first, widest = 0;
  PetscScalar   *value;
  size_t         room = 0;

  PetscFunctionBegin;
  for (VIMGIndex s = 0; s < op->A.slices; s++) widest = PetscMax(widest, op->A.band_start[s + 1] - op->A.band_start[s]);
  PetscCall(PetscMalloc2(widest + 1, &first, (widest + 1) * modes, &value));
  for (PetscInt row = 0, next = 0; row < P->m; P->end[row++] = next) {
    const VIMGIndex i    = op->numbering.slot[row];
    PetscReal       size = 0.0;

    if (!VIMGIsCoarsened(op, i)) continue;

    const PetscScalar scale = -omega / op->A.diagonal[i];
    PetscInt          n     = AddRow(T, i, 1.0 - omega, 0, first, value);
    VIMGForCouplings(&op->A, i, e) n = AddRow(T, VIMGColumnAt(e), scale * *e.value, n, first, value);
    if ((size_t)next + (size_t)n * (size_t)modes > room)
      PetscCall(VIMGSparseReserve(S, (size_t)next, room = 2 * (size_t)next + 4 * (size_t)((P->m + n) * modes)));
    for (PetscInt k = 0; k < n * modes; k++) size += PetscAbsScalar(value[k]);
    for (PetscInt k = 0; k < n; k++) {
      for (PetscInt c = 0; c < modes; c++) {
        P->column[next] = first[k] + c;
        P->value[next]  = value[k * modes + c];
        next += PetscAbsScalar(P->value[next]) > PETSC_SMALL * size;
      }
    }
  }
  PetscCall(PetscFree2(first, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCoarsenByAggregation(const VIMGOperator *op, PetscInt modes, PetscScalar *mode[], VIMGSparse *P)
{
  const PetscInt rows = op->numbering.layout->n;
  Tentative      T    = {.modes = modes};
  VIMGIndex     *aggregate, count;
  PetscScalar   *coarse;
  PetscReal      radius = 1.0;

  PetscFunctionBegin;
  PetscCall(VIMGMalloc1(rows / op->fields, &aggregate));
  PetscCall(VIMGAggregate(op, aggregate, &count));
  PetscCall(VIMGSparseCreate(op->comm, rows, count * modes, 0, P));
  P->block = modes;
  PetscCall(VIMGCalloc1(count * modes * modes, &coarse));
  PetscCall(VIMGMalloc1(op->size, &T.first));
  PetscCall(VIMGCalloc1(op->size * modes, &T.value));
  PetscCall(Factor(op, aggregate, P->columns, *mode, &T, coarse));
  PetscCall(VIMGFree(aggregate));
  PetscCall(VIMGFree(*mode));
  *mode = coarse;
  if (op->halo) PetscCall(VIMGBroadcast(op->halo, MPIU_INT, T.first, T.first + op->slots));
  if (op->halo) PetscCall(VIMGBroadcastRows(op->halo, modes, T.value, T.value + op->slots * modes));
  PetscCall(EstimateRadius(op, &radius));
  PetscCall(Smooth(op, &T, VIMG_JACOBI_DAMPING / radius, P));
  PetscCall(VIMGFree(T.first));
  PetscCall(VIMGFree(T.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
