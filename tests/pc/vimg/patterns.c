// One Mat gets other patterns between solves, by COO, which on several ranks leaves its nonzero state as it was.
// test: ranks=1,2 -pc_type vimg
// test: ranks=2 -pc_type viasm
#include "check.h"

enum { N = 1024 };

/* Each unknown is coupled to the one whose index differs in these bits. */
static PetscErrorCode SetPairs(PetscInt bits, Mat A)
{
  PetscInt    start, end, n = 0, row[2 * N], column[2 * N];
  PetscScalar value[2 * N];

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &start, &end));
  for (PetscInt i = start; i < end; i++) {
    for (PetscInt k = 0; k < 2; k++, n++) {
      row[n]    = i;
      column[n] = k ? i ^ bits : i;
      value[n]  = k ? -1.0 : 2.5;
    }
  }
  PetscCall(MatSetPreallocationCOO(A, n, row, column));
  PetscCall(MatSetValuesCOO(A, value, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt bits[] = {8, 9, N / 2 + 1};
  Mat            A;
  Vec            wanted, x, b, lower;
  KSP            ksp;
  PC             pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 2, NULL, 1, NULL, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &wanted));
  PetscCall(VecDuplicate(x, &lower));
  PetscCall(VecSetRandom(wanted, NULL));
  PetscCall(VecSet(lower, -1.0));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetType(ksp, KSPRICHARDSON));
  PetscCall(KSPSetTolerances(ksp, 1e-11, 0.0, PETSC_DEFAULT, 1000));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCVIMGSetBounds(pc, lower, NULL));
  for (PetscInt round = 0; round < 6; round++) {
    PetscCall(round % 2 ? MatScale(A, 2.0) : SetPairs(bits[round / 2], A));
    PetscCall(MatMult(A, wanted, b));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(ExpectVecNear(x, wanted, 1e-8));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&wanted));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&lower));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
