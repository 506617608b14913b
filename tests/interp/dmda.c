/* The prolongations of a DMDA: PETSc's own where it has one, and exact for linear functions at any size. */
// test: ranks=1,4
#include "interp/prolongations.h"
#include "random.h"

/* Ranks may split the two coarse grids differently, so the comparison is of P P^T, which does not see that. */
static PetscErrorCode CompareWithPETSc(PetscInt dim, PetscBool periodic, PetscRandom random)
{
  const PetscInt n[3] = {7, 6, 5};
  DM             coarse, fine;
  Mat           *P, both[2];
  Vec            x, w, y[2];
  PetscInt       count;

  PetscFunctionBeginUser;
  PetscCall(CreateGrid(dim, n, 2, periodic, &coarse));
  PetscCall(DMRefine(coarse, PETSC_COMM_WORLD, &fine));
  PetscCall(DMCreateInterpolation(coarse, fine, &both[0], NULL));
  PetscCall(VIMGCreateProlongations(NULL, fine, NULL, PETSC_TRUE, 1, &count, &P));
  Expect(count == 1, "There is no prolongation");
  both[1] = P[0];
  PetscCall(DMCreateGlobalVector(fine, &x));
  PetscCall(FillUniform(random, -1, 1, x));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(MatCreateVecs(both[k], &w, &y[k]));
    PetscCall(MatMultTranspose(both[k], x, w));
    PetscCall(MatMult(both[k], w, y[k]));
    PetscCall(VecDestroy(&w));
  }
  PetscCall(ExpectVecNear(y[1], y[0], 1e-14));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecDestroy(&y[k]));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&both[0]));
  PetscCall(MatDestroyMatrices(count, &P));
  PetscCall(DMDestroy(&coarse));
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v lies in the range of P, and is replaced by its coarse values. */
static PetscErrorCode Coarsen(Mat P, Vec *v)
{
  KSP ksp;
  PC  pc;
  Vec w, back;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(P, &w, &back));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetType(ksp, KSPLSQR));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetOperators(ksp, P, P));
  PetscCall(KSPSetTolerances(ksp, 1e-14, 0.0, PETSC_DEFAULT, 200));
  PetscCall(KSPSolve(ksp, *v, w));
  PetscCall(MatMult(P, w, back));
  PetscCall(ExpectVecNear(back, *v, 1e-10));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&back));
  PetscCall(VecDestroy(v));
  *v = w;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEvenSizes(void)
{
  const PetscInt n[3] = {22, 12, 1};
  DM             da;
  Mat           *P;
  Vec            v;
  PetscScalar  **value;
  DMDALocalInfo  g;
  PetscInt       count;

  PetscFunctionBeginUser;
  PetscCall(CreateGrid(2, n, 1, PETSC_FALSE, &da));
  PetscCall(DMDAGetLocalInfo(da, &g));
  PetscCall(DMCreateGlobalVector(da, &v));
  PetscCall(DMDAVecGetArray(da, v, &value));
  for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) value[j][i] = 1.0 + 0.3 * (PetscReal)i - 0.7 * (PetscReal)j;
  PetscCall(DMDAVecRestoreArray(da, v, &value));
  PetscCall(VIMGCreateProlongations(NULL, da, NULL, PETSC_TRUE, 10, &count, &P));
  Expect(count == 5, "22 nodes should reach 2 in 5 steps, not %" PetscInt_FMT, count);
  for (PetscInt l = 0; l < count; l++) PetscCall(Coarsen(P[l], &v));
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroyMatrices(count, &P));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscRandom random;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateRandom(0, &random));
  for (PetscInt k = 0; k < 6; k++) PetscCall(CompareWithPETSc(1 + k / 2, (PetscBool)(k % 2), random));
  PetscCall(CheckEvenSizes());
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(PetscFinalize());
  return 0;
}
