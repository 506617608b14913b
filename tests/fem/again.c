// A solver that is used again, after the problem has been attached again or its Jacobian has been changed.
// test: ranks=1,3
#include "box.h"

static PetscErrorCode Attach(DM dm, PetscReal p, PetscReal *load)
{
  VIMGFEM fem;

  PetscFunctionBeginUser;
  PetscCall(VIMGFEMCreate(1, &fem));
  PetscCall(VIMGFEMSetPLaplacian(fem, p));
  PetscCall(VIMGFEMSetSource(fem, Constant, load));
  PetscCall(VIMGFEMAddDirichlet(fem, NULL, 0, 0, NULL, NULL));
  PetscCall(VIMGFEMAttach(fem, dm));
  PetscCall(VIMGFEMDestroy(&fem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectFreshAnswer(SNES snes, DM dm, Vec X)
{
  Vec      wanted;
  PetscInt iterations;

  PetscFunctionBeginUser;
  PetscCall(SNESSolve(snes, NULL, X));
  PetscCall(Solve(dm, "-snes_type vimg -snes_rtol 1e-12", &wanted, &iterations));
  PetscCall(ExpectVecNear(X, wanted, 1e-7));
  PetscCall(VecDestroy(&wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(SNESType type, SNESVIMGType method)
{
  PetscReal      load = 1.0;
  const PetscInt row  = 3;
  DM             dm;
  SNES           snes;
  Mat            J;
  Vec            X;

  PetscFunctionBeginUser;
  PetscCall(CreateBox(2, 3, 1, 0.0, &dm));
  PetscCall(Attach(dm, 2.0, &load));
  PetscCall(DMCreateGlobalVector(dm, &X));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, type));
  PetscCall(SNESVIMGSetType(snes, method));
  PetscCall(SNESSetDM(snes, dm));
  PetscCall(SNESSetTolerances(snes, 1e-11, 0.0, 0.0, 1000, PETSC_MAX_INT));
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  PetscCall(ExpectFreshAnswer(snes, dm, X));
  for (PetscInt round = 0; round < 3; round++) {
    load *= 2.0;
    PetscCall(Attach(dm, round ? 2.5 : 2.3, &load));
    PetscCall(SNESGetJacobian(snes, NULL, &J, NULL, NULL));
    if (round == 2) PetscCall(MatZeroRows(J, 1, &row, 1.0, NULL, NULL));
    PetscCall(ExpectFreshAnswer(snes, dm, X));
  }
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&X));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(Check(SNESVIMG, SNESVIMGNEWTON));
  PetscCall(Check(SNESVIMG, SNESVIMGSUBSPACE));
  PetscCall(Check(SNESVIASM, SNESVIMGNEWTON));
  PetscCall(PetscFinalize());
  return 0;
}
