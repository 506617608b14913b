#include "mg/krylov.h"
#include "level/smooth.h"

/* Two directions that enclose an angle with less than this squared sine count as one. */
#define PARALLEL 1e-8

PetscErrorCode VIMGMomentumBegin(VIMGMomentum *momentum, VIMGLevel level)
{
  PetscFunctionBegin;
  PetscCall(VIMGLevelNeed(level, &momentum->start));
  PetscCall(PetscArraycpy(momentum->start, level->x, level->slots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The normal equations G a = g for the combination of z and p, as G11, G12, G22, g1, g2. */
static void SumProducts(VIMGLevel level, const PetscScalar z[], const VIMGMomentum *momentum, PetscBool symmetric,
                        PetscReal sum[5])
{
  const PetscScalar *p = momentum->previous, *minus_Az = momentum->product[0], *minus_Ap = momentum->product[1];
  PetscReal          zz = 0.0, zp = 0.0, pp = 0.0, zr = 0.0, pr = 0.0;

  for (VIMGIndex i = 0; i < level->slots; i++) {
    if (level->mask[i] || level->A.diagonal[i] == 0.0) continue;
    /* The test vectors: the directions for least energy, and their images for the least scaled residual. */
    const PetscScalar u = symmetric ? z[i] : -minus_Az[i] / PetscAbsScalar(level->A.diagonal[i]);
    const PetscScalar v = symmetric ? p[i] : -minus_Ap[i] / PetscAbsScalar(level->A.diagonal[i]);

    zz -= u * minus_Az[i];
    zp -= u * minus_Ap[i];
    pp -= v * minus_Ap[i];
    zr += u * level->r[i];
    pr += v * level->r[i];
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

PetscErrorCode VIMGMomentumEnd(VIMGMomentum *momentum, VIMGLevel level, PetscBool symmetric)
{
  PetscReal sum[5], a[2];

  PetscFunctionBegin;
  PetscCall(VIMGLevelNeed(level, &level->x0));
  PetscCall(VIMGLevelNeed(level, &momentum->previous));
  PetscCall(VIMGLevelTruncate(level));
  PetscScalar *z = level->x0, *p = momentum->previous;
  for (VIMGIndex i = 0; i < level->slots; i++) {
    z[i] = level->mask[i] ? 0.0 : level->x[i] - momentum->start[i];
    p[i] = level->mask[i] ? 0.0 : p[i];
  }
  PetscCall(VIMGLevelMultiplyNegative(level, z, &momentum->product[0]));
  PetscCall(VIMGLevelMultiplyNegative(level, p, &momentum->product[1]));
  SumProducts(level, z, momentum, symmetric, sum);
  PetscCallAllreduce(MPI_IN_PLACE, sum, 5, MPIU_REAL, MPIU_SUM, level->comm);
  SolveNormalEquations(sum, a);
  for (VIMGIndex i = 0; i < level->slots; i++) z[i] = a[0] * z[i] + a[1] * p[i];
  PetscCall(VIMGLevelCorrect(level, z, symmetric ? VIMG_STEP_BEST : VIMG_STEP_WHOLE));
  for (VIMGIndex i = 0; i < level->slots; i++) p[i] = level->x[i] - momentum->start[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGMomentumClear(VIMGMomentum *momentum)
{
  PetscFunctionBegin;
  PetscCall(VIMGFree(momentum->start));
  PetscCall(VIMGFree(momentum->previous));
  PetscCall(VIMGFree(momentum->product[0]));
  PetscCall(VIMGFree(momentum->product[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
