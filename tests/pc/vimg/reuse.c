/* A solver that is used again, after the program has changed its matrix, its options or its type. */
// test: ranks=1,2 -seed 0 -seeds 1
// test: ranks=1 -seed 3 -seeds 1
#include <petsc/private/snesimpl.h>
#include "linear.h"
#include "random.h"

/* A new solver's answer. */
static PetscErrorCode ExpectFreshAnswer(const Problem *problem, Vec x)
{
  KSP ksp;
  PC  pc;
  Vec wanted;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(problem, &ksp, &pc));
  PetscCall(PCVIMGSetBounds(pc, problem->lower, problem->upper));
  PetscCall(KSPSetTolerances(ksp, 1e-12, 0.0, PETSC_DEFAULT, 50));
  PetscCall(VecDuplicate(x, &wanted));
  PetscCall(KSPSolve(ksp, problem->b, wanted));
  PetscCall(ExpectVecNear(x, wanted, 1e-8));
  PetscCall(VecDestroy(&wanted));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckKSP(const Problem *problem, PetscBool shell, Vec x)
{
  KSP                ksp;
  PC                 pc;
  KSPConvergedReason reason;
  PetscInt           its;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(problem, &ksp, &pc));
  if (shell) PetscCall(PCSetType(pc, PCSHELL));
  if (shell) PetscCall(PCShellAttachVIMG(pc));
  PetscCall(PCVIMGSetBounds(pc, problem->lower, problem->upper));
  PetscCall(KSPSetTolerances(ksp, 1e-12, 0.0, PETSC_DEFAULT, 50));
  for (PetscInt round = 0; round < 3; round++) {
    PetscCall(KSPSetReusePreconditioner(ksp, (PetscBool)(round == 2)));
    PetscCall(MatScale(problem->A, round == 1 ? 4.0 : 0.5));
    PetscCall(KSPSolve(ksp, problem->b, x));
    PetscCall(ExpectFreshAnswer(problem, x));
  }
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, problem->b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &its));
  Expect(reason == KSP_CONVERGED_STEP_LENGTH && its < 20, "A solved problem took %" PetscInt_FMT " iterations", its);
  PetscCall(ExpectFreshAnswer(problem, x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As for an adjoint solve. */
static PetscErrorCode CheckWithoutBounds(const Problem *problem, KSP ksp, Vec x)
{
  Vec b, found;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &b));
  PetscCall(VecDuplicate(x, &found));
  PetscCall(MatMult(problem->A, x, b));
  PetscCall(KSPSetTolerances(ksp, 1e-13, 0.0, PETSC_DEFAULT, 200));
  PetscCall(KSPSolve(ksp, b, found));
  PetscCall(ExpectVecNear(found, x, 1e-8));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSNES(const Problem *problem, Vec x)
{
  SNES snes;
  KSP  ksp;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SetLinearResidual(snes, problem->A));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCVIMG));
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  PetscCall(SNESSetTolerances(snes, 1e-11, 0.0, 0.0, 30, PETSC_DEFAULT));
  for (PetscInt round = 0; round < 5; round++) {
    if (round == 1) PetscUseTypeMethod(snes, reset); /* or PETSc would leak its inactive set */
    PetscCall(SNESSetType(snes, round ? SNESVIMG : SNESVINEWTONRSLS));
    PetscCall(SNESVISetVariableBounds(snes, problem->lower, problem->upper));
    if (round == 2) PetscCall(KSPSetType(ksp, KSPCG));
    if (round == 3) PetscCall(PCSetType(pc, PCLU));
    if (round == 3) PetscCall(SNESSetLagPreconditioner(snes, -2));
    PetscCall(MatScale(problem->A, round == 4 ? 4.0 : 0.9));
    PetscCall(SNESSolve(snes, problem->b, x));
    if (round) PetscCall(ExpectFreshAnswer(problem, x));
  }
  PetscCall(KSPReset(ksp));
  PetscCall(VecZeroEntries(x));
  PetscCall(SNESSolve(snes, problem->b, x));
  PetscCall(CheckWithoutBounds(problem, ksp, x));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Problem *problem)
{
  Vec x;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->b, &x));
  PetscCall(CheckKSP(problem, PETSC_FALSE, x));
  PetscCall(CheckKSP(problem, PETSC_TRUE, x));
  PetscCall(CheckSNES(problem, x));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return RunOnRandomProblems(argc, argv, Check);
}
