// The work of SNESSolve()'s right-hand side is subtracted from the objective once, whichever PETSc is underneath.
// test: ranks=1,2
#include "check.h"
#include "snes/vi.h"

#define SIZE 10

/* The energy is the sum of exp(u). */
static PetscErrorCode Residual(PETSC_UNUSED SNES snes, Vec u, Vec F, PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(u, F));
  PetscCall(VecExp(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Objective(SNES snes, Vec u, PetscReal *energy, void *work)
{
  PetscFunctionBeginUser;
  PetscCall(Residual(snes, u, (Vec)work, NULL));
  PetscCall(VecSum((Vec)work, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SNES snes, Vec u, Mat J, PETSC_UNUSED Mat P, void *work)
{
  PetscFunctionBeginUser;
  PetscCall(Residual(snes, u, (Vec)work, NULL));
  PetscCall(MatDiagonalSet(J, (Vec)work, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscReal     load = 100.0;
  SNESConvergedReason reason;
  PetscReal           energy;
  SNES                snes;
  Mat                 J;
  Vec                 u, b, work;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, 1, NULL, 0, NULL, &J));
  PetscCall(MatCreateVecs(J, &u, &b));
  PetscCall(VecDuplicate(u, &work));
  PetscCall(VecSet(b, load));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESVIMG));
  PetscCall(SNESSetFunction(snes, NULL, Residual, NULL));
  PetscCall(SNESSetObjective(snes, Objective, work));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, work));
  PetscCall(SNESSolve(snes, b, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  Expect(reason > 0, "The solve ended with %s", SNESConvergedReasons[reason]);
  PetscCall(VIMGSNESComputeEnergy(snes, u, &energy));
  ExpectNear(energy, SIZE * load * (1.0 - PetscLogReal(load)), 1e-8);
  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&work));
  PetscCall(PetscFinalize());
  return 0;
}
