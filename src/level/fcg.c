/*
  Krylov acceleration of a cycle with bounds. The iterate moves to the best point in the plane of the cycle's step and
  the step before, both cut to the inactive set. Once that set has settled this is flexible conjugate gradients (Y.
  Notay, SIAM J. Sci. Comput. 22, 2000), or a truncated minimal residual method where there is no energy.
*/
#include "level/smooth.h"
#include "level/wavefront.h"

/* Two directions that enclose an angle with less than this squared sine count as one. */
#define PARALLEL 1e-8

/* The normal equations G a = g for the combination of z and p, as G11, G12, G22, g1, g2. */
static void SumProducts(VIMGLevel level, const PetscScalar z[], PetscBool symmetric, PetscReal sum[5])
{
  const PetscScalar *p = level->work.previous, *minus_Az = level->work.minus_Az, *minus_Ap = level->work.minus_Ap;
  PetscReal          zz = 0.0, zp = 0.0, pp = 0.0, zr = 0.0, pr = 0.0;

  for (VIMGIndex i = 0; i < level->op.slots; i++) {
    if (level->truncation.mask[i] || level->op.A.diagonal[i] == 0.0) continue;
    /* The test vectors: the directions for least energy, and their images for the least scaled residual. */
    const PetscScalar u = symmetric ? z[i] : -minus_Az[i] / PetscAbsScalar(level->op.A.diagonal[i]);
    const PetscScalar v = symmetric ? p[i] : -minus_Ap[i] / PetscAbsScalar(level->op.A.diagonal[i]);

    zz -= u * minus_Az[i];
    zp -= u * minus_Ap[i];
    pp -= v * minus_Ap[i];
    zr += u * level->work.r[i];
    pr += v * level->work.r[i];
  }
  memcpy(sum, (PetscReal[5]){zz, zp, pp, zr, pr}, 5 * sizeof(*sum));
}

static void SolveNormalEquations(const PetscReal sum[5], PetscReal a[2])
{
  a[0] = a[1] = 0.0;
  if (!(sum[0] > 0.0)) return;

  const PetscReal projection = sum[1] / sum[0], rest = sum[2] - projection * sum[1];
  if (rest > PARALLEL * sum[2]) a[1] = (sum[4] - projection * sum[3]) / rest;
  a[0] = sum[3] / sum[0] - projection * a[1];
}

PetscErrorCode VIMGLevelAccelerate(VIMGLevel level, PetscBool symmetric)
{
  PetscReal sum[5], a[2];

  PetscFunctionBegin;
  PetscCall(VIMGWorkNeed(&level->work, VIMG_C));
  for (VIMGVector v = VIMG_PREVIOUS; v <= VIMG_AP; v++) PetscCall(VIMGWorkNeed(&level->work, v));
  PetscCall(VIMGLevelTruncate(level));
  PetscScalar *z = level->work.c, *p = level->work.previous;
  for (VIMGIndex i = 0; i < level->op.slots; i++) {
    z[i] = level->truncation.mask[i] ? 0.0 : level->work.x[i] - level->work.start[i];
    p[i] = level->truncation.mask[i] ? 0.0 : p[i];
  }
  PetscCall(VIMGComputeResidual(level, &(VIMGResidual){.v = z, .keep = level->work.minus_Az}));
  PetscCall(VIMGComputeResidual(level, &(VIMGResidual){.v = p, .keep = level->work.minus_Ap}));
  SumProducts(level, z, symmetric, sum);
  PetscCallAllreduce(MPI_IN_PLACE, sum, 5, MPIU_REAL, MPIU_SUM, level->op.comm);
  SolveNormalEquations(sum, a);
  for (VIMGIndex i = 0; i < level->op.slots; i++) z[i] = a[0] * z[i] + a[1] * p[i];
  PetscCall(VIMGLevelCorrect(level, z, symmetric ? VIMG_STEP_BEST : VIMG_STEP_WHOLE, NULL));
  for (VIMGIndex i = 0; i < level->op.slots; i++) p[i] = level->work.x[i] - level->work.start[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
