/*
  Multigrid for strong drift. Each Galerkin product halves the diffusion against the drift, until the operator is one of
  central differences that no sweep can smooth. So coarse operators are upwinded (D. Kuzmin and S. Turek, J. Comput. Phys.
  175, 2002). And a sweep by colours carries the error only a cell or two downstream, while one that follows the flow
  carries it out of the domain (J. Bey and G. Wittum, Appl. Numer. Math. 23, 1997).
*/
#include "level/drift.h"
#include "level/tuning.h"

/* On a large level, one row in so many is looked at. It is a prime, so as not to keep in step with a mesh. */
#define SAMPLE 37

static PetscScalar *FindCoupling(const VIMGSell *A, VIMGIndex i, VIMGIndex j)
{
  const VIMGIndex slice = i / VIMG_LANES, lane = i % VIMG_LANES;

  for (VIMGIndex band = A->band_start[slice]; band < A->band_start[slice + 1]; band++)
    if (VIMGColumn(A, band, lane) == j) return &A->value[VIMGEntry(band, lane)];
  return NULL;
}

/* (a_ij - a_ji) / 2 for the entry of row i in this band, which is negative if j is upstream; 0 if j is no own neighbour. */
static PetscScalar Skew(const VIMGOperator *op, VIMGIndex i, VIMGIndex band)
{
  const VIMGIndex j = VIMGColumn(&op->A, band, i % VIMG_LANES);

  if (j == i || j >= op->slots || op->isolated[j]) return 0.0;

  const PetscScalar *back = FindCoupling(&op->A, j, i);
  return 0.5 * (op->A.value[VIMGEntry(band, i % VIMG_LANES)] - (back ? *back : 0.0));
}

static PetscBool IsDominated(const VIMGOperator *op, VIMGIndex i)
{
  const VIMGIndex *bands = op->A.band_start + i / VIMG_LANES;
  PetscReal        skew  = 0.0;

  for (VIMGIndex band = bands[0]; band < bands[1] && !op->isolated[i]; band++)
    skew += PetscAbsScalar(Skew(op, i, band));
  return (PetscBool)(skew > VIMG_DRIFT_DOMINANT * PetscAbsScalar(op->A.diagonal[i]));
}

PetscBool VIMGHasStrongDrift(const VIMGOperator *op)
{
  const VIMGIndex stride = op->slots > 100 * SAMPLE ? SAMPLE : 1;
  VIMGIndex       rows = 0, dominated = 0;

  for (VIMGIndex i = 0; i < op->slots; i += stride) {
    rows += op->A.diagonal[i] != 0.0;
    dominated += IsDominated(op, i);
  }
  return (PetscBool)(dominated > VIMG_DRIFT_FEW * rows);
}

/*
  The coupling back to row i, if drift has made the entry in this band positive; otherwise NULL. Drift makes that one
  negative, which a coupling between two fields or across an obtuse angle does not.
*/
static inline PetscScalar *FindUpwindPartner(const VIMGOperator *op, VIMGIndex i, VIMGIndex band)
{
  const VIMGSell   *A     = &op->A;
  const PetscScalar value = A->value[VIMGEntry(band, i % VIMG_LANES)];

  if (PetscLikely(!(value > VIMG_DRIFT_HARMLESS * PetscAbsScalar(A->diagonal[i])))) return NULL;

  const VIMGIndex j    = VIMGColumn(A, band, i % VIMG_LANES);
  PetscScalar    *back = j < op->slots ? FindCoupling(A, j, i) : NULL;
  return back && *back < -0.5 * value ? back : NULL;
}

void VIMGUpwind(VIMGOperator *op)
{
  const VIMGSell *A = &op->A;

  for (VIMGIndex i = 0; i < op->slots; i++) {
    for (VIMGIndex band = A->band_start[i / VIMG_LANES]; band < A->band_start[i / VIMG_LANES + 1]; band++) {
      PetscScalar *back = FindUpwindPartner(op, i, band), *value = &A->value[VIMGEntry(band, i % VIMG_LANES)];

      if (!back) continue;

      const VIMGIndex j = VIMGColumn(A, band, i % VIMG_LANES);
      A->diagonal[i] += *value;
      A->diagonal[j] += *value;
      *back -= *value;
      *value         = 0.0;
      op->changed[i] = op->changed[j] = 1;
      op->upwinded                    = PETSC_TRUE;
    }
  }
}

/* Central differences spread the eigenvalues from the diagonal a to about a +- i s. A sweep needs a + s^2 / a. */
PetscReal VIMGDriftDiagonal(const VIMGOperator *op, VIMGIndex i)
{
  const VIMGSell *A = &op->A;
  const PetscReal a = PetscAbsScalar(A->diagonal[i]);
  PetscReal       s = 0.0;

  for (VIMGIndex band = A->band_start[i / VIMG_LANES]; band < A->band_start[i / VIMG_LANES + 1]; band++) {
    const PetscScalar *back = FindUpwindPartner(op, i, band);

    if (back) s += 2.0 * PetscSqrtReal(A->value[VIMGEntry(band, i % VIMG_LANES)]) * PetscSqrtReal(-*back);
  }
  return a > 0.0 ? a + s * (s / a) : 0.0;
}

/* Lists the slice of each row after those of the rows upstream, by a search in depth. That cuts a closed streamline. */
static void ListDownstream(VIMGOperator *op, VIMGIndex seed, VIMGIndex stack[], VIMGIndex looked[])
{
  const VIMGSell *A     = &op->A;
  VIMGIndex       depth = 0;

  stack[depth++] = seed;
  looked[seed]   = 1; /* one more than the bands that are done */
  while (depth) {
    const VIMGIndex i = stack[depth - 1], slice = i / VIMG_LANES, band = A->band_start[slice] + looked[i]++ - 1;

    if (band == A->band_start[slice + 1]) {
      op->downwind[op->downwind_length++] = slice;
      depth--;
      continue;
    }

    const VIMGIndex j = VIMGColumn(A, band, i % VIMG_LANES);
    if (j >= op->slots || looked[j] || !(Skew(op, i, band) < -VIMG_DRIFT_UPSTREAM * PetscAbsScalar(A->diagonal[i])))
      continue;
    stack[depth++] = j;
    looked[j]      = 1;
  }
}

PetscErrorCode VIMGOrderDownwind(VIMGOperator *op)
{
  const VIMGIndex *slot   = op->numbering.slot;
  PetscBool        strong = VIMGHasStrongDrift(op);
  VIMGIndex       *stack, *looked;

  PetscFunctionBegin;
  PetscCall(VIMGAnyRank(op->comm, &strong));
  PetscCall(VIMGFree(op->downwind));
  op->downwind_length = 0;
  if (!strong) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGMalloc1(op->slots + 1, &op->downwind));
  PetscCall(VIMGMalloc1(op->slots + 1, &stack));
  PetscCall(VIMGCalloc1(op->slots + 1, &looked));
  for (VIMGFlag all = 0; all < 2; all++) { /* the isolated rows go first */
    for (PetscInt row = 0; row < op->numbering.layout->n; row++)
      if (!looked[slot[row]] && (all || op->isolated[slot[row]])) ListDownstream(op, slot[row], stack, looked);
  }
  PetscCall(VIMGFree(stack));
  PetscCall(VIMGFree(looked));
  PetscFunctionReturn(PETSC_SUCCESS);
}
