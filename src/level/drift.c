/*
  Multigrid for strong drift. Each Galerkin product halves the diffusion against the drift, until the operator is one of
  central differences that no sweep can smooth. So coarse operators are upwinded (D. Kuzmin and S. Turek, J. Comput. Phys.
  175, 2002). And a sweep by colours carries the error only a cell or two downstream, while one that follows the flow
  carries it out of the domain (J. Bey and G. Wittum, Appl. Numer. Math. 23, 1997).
*/
#include "level/drift.h"

/* Drift dominates a row if the skew parts of its couplings sum to this fraction of the diagonal. */
#define DOMINANT 0.25
/* One row in so many is looked at, and drift is strong if it dominates more than one in so many of those. */
#define SAMPLE 37
#define FEW    20
/* A neighbour is upstream if the skew part of the coupling is at least this fraction of the diagonal. */
#define UPSTREAM 0.02
/* A positive coupling below this fraction of the diagonal does not disturb a sweep. */
#define HARMLESS 0.05

static PetscScalar *FindCoupling(const VIMGSliced *A, VIMGIndex i, VIMGIndex j)
{
  const VIMGIndex slice = i / VIMG_LANES, lane = i % VIMG_LANES;

  for (VIMGIndex band = A->band_start[slice]; band < A->band_start[slice + 1]; band++)
    if (VIMGColumn(A, band, lane) == j) return &A->value[VIMGEntry(band, lane)];
  return NULL;
}

/* (a_ij - a_ji) / 2 for the entry of row i in this band, which is negative if j is upstream; 0 if j is no own neighbour. */
static PetscScalar Skew(VIMGLevel level, VIMGIndex i, VIMGIndex band)
{
  const VIMGIndex j = VIMGColumn(&level->A, band, i % VIMG_LANES);

  if (j == i || j >= level->slots || level->isolated[j]) return 0.0;

  const PetscScalar *back = FindCoupling(&level->A, j, i);
  return 0.5 * (level->A.value[VIMGEntry(band, i % VIMG_LANES)] - (back ? *back : 0.0));
}

static PetscBool IsDominated(VIMGLevel level, VIMGIndex i)
{
  const VIMGIndex *bands = level->A.band_start + i / VIMG_LANES;
  PetscReal        skew  = 0.0;

  for (VIMGIndex band = bands[0]; band < bands[1] && !level->isolated[i]; band++)
    skew += PetscAbsScalar(Skew(level, i, band));
  return (PetscBool)(skew > DOMINANT * PetscAbsScalar(level->A.diagonal[i]));
}

PetscBool VIMGLevelHasStrongDrift(VIMGLevel level)
{
  const VIMGIndex stride = level->slots > 100 * SAMPLE ? SAMPLE : 1;
  VIMGIndex       rows = 0, dominated = 0;

  for (VIMGIndex i = 0; i < level->slots; i += stride) {
    rows += level->A.diagonal[i] != 0.0;
    dominated += IsDominated(level, i);
  }
  return (PetscBool)(dominated > rows / FEW);
}

/*
  The coupling back to row i, if drift has made the entry in this band positive; otherwise NULL. Drift makes that one
  negative, which a coupling between two fields or across an obtuse angle does not.
*/
static inline PetscScalar *FindUpwindPartner(VIMGLevel level, VIMGIndex i, VIMGIndex band)
{
  const VIMGSliced *A     = &level->A;
  const PetscScalar value = A->value[VIMGEntry(band, i % VIMG_LANES)];

  if (PetscLikely(!(value > HARMLESS * PetscAbsScalar(A->diagonal[i])))) return NULL;

  const VIMGIndex j    = VIMGColumn(A, band, i % VIMG_LANES);
  PetscScalar    *back = j < level->slots ? FindCoupling(A, j, i) : NULL;
  return back && *back < -0.5 * value ? back : NULL;
}

void VIMGLevelUpwind(VIMGLevel level)
{
  const VIMGSliced *A = &level->A;

  level->upwinded = PETSC_FALSE;
  for (VIMGIndex i = 0; i < level->slots; i++) {
    for (VIMGIndex band = A->band_start[i / VIMG_LANES]; band < A->band_start[i / VIMG_LANES + 1]; band++) {
      PetscScalar *back = FindUpwindPartner(level, i, band), *value = &A->value[VIMGEntry(band, i % VIMG_LANES)];

      if (!back) continue;

      const VIMGIndex j = VIMGColumn(A, band, i % VIMG_LANES);
      A->diagonal[i] += *value;
      A->diagonal[j] += *value;
      *back -= *value;
      *value            = 0.0;
      level->changed[i] = level->changed[j] = 1;
      level->upwinded                       = PETSC_TRUE;
    }
  }
}

/* Central differences spread the eigenvalues from the diagonal a to about a +- i s. A sweep needs a + s^2 / a. */
PetscReal VIMGLevelDriftPivot(VIMGLevel level, VIMGIndex i)
{
  const VIMGSliced *A = &level->A;
  const PetscReal   a = PetscAbsScalar(A->diagonal[i]);
  PetscReal         s = 0.0;

  for (VIMGIndex band = A->band_start[i / VIMG_LANES]; band < A->band_start[i / VIMG_LANES + 1]; band++) {
    const PetscScalar *back = FindUpwindPartner(level, i, band);

    if (back) s += 2.0 * PetscSqrtReal(A->value[VIMGEntry(band, i % VIMG_LANES)]) * PetscSqrtReal(-*back);
  }
  return a > 0.0 ? a + s * (s / a) : 0.0;
}

/* Lists the slice of each row after those of the rows upstream, by a search in depth. That cuts a closed streamline. */
static void ListDownstream(VIMGLevel level, VIMGIndex seed, VIMGIndex stack[], VIMGIndex looked[])
{
  const VIMGSliced *A     = &level->A;
  VIMGIndex         depth = 0;

  stack[depth++] = seed;
  looked[seed]   = 1; /* one more than the bands that are done */
  while (depth) {
    const VIMGIndex i = stack[depth - 1], slice = i / VIMG_LANES, band = A->band_start[slice] + looked[i]++ - 1;

    if (band == A->band_start[slice + 1]) {
      level->flow[level->flow_length++] = slice;
      depth--;
      continue;
    }

    const VIMGIndex j = VIMGColumn(A, band, i % VIMG_LANES);
    if (j >= level->slots || looked[j] || !(Skew(level, i, band) < -UPSTREAM * PetscAbsScalar(A->diagonal[i])))
      continue;
    stack[depth++] = j;
    looked[j]      = 1;
  }
}

PetscErrorCode VIMGLevelFollowFlow(VIMGLevel level)
{
  const VIMGIndex *slot   = level->numbering.slot;
  PetscBool        strong = VIMGLevelHasStrongDrift(level);
  VIMGIndex       *stack, *looked;

  PetscFunctionBegin;
  PetscCall(VIMGAnyRank(level->comm, &strong));
  PetscCall(VIMGFree(level->flow));
  level->flow_length = 0;
  if (!strong) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGMalloc1(level->slots + 1, &level->flow));
  PetscCall(VIMGMalloc1(level->slots + 1, &stack));
  PetscCall(VIMGCalloc1(level->slots + 1, &looked));
  for (VIMGFlag all = 0; all < 2; all++) { /* the isolated rows go first */
    for (PetscInt row = 0; row < level->numbering.layout->n; row++)
      if (!looked[slot[row]] && (all || level->isolated[slot[row]])) ListDownstream(level, slot[row], stack, looked);
  }
  PetscCall(VIMGFree(stack));
  PetscCall(VIMGFree(looked));
  level->damped = PETSC_TRUE;
  PetscCall(VIMGLevelUpdatePivots(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}
