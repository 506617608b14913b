/* An SNES whose residual is A x, less the right-hand side of SNESSolve(). */
#pragma once

#include <time.h>
#include "check.h"

static inline PetscErrorCode MultiplyMatrix(PETSC_UNUSED SNES snes, Vec x, Vec F, void *A)
{
  return MatMult((Mat)A, x, F);
}

static inline PetscErrorCode KeepMatrix(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, PETSC_UNUSED Mat J,
                                        PETSC_UNUSED Mat P, PETSC_UNUSED void *ctx)
{
  return PETSC_SUCCESS;
}

static inline PetscErrorCode SetLinearResidual(SNES snes, Mat A)
{
  Vec F;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, NULL, &F));
  PetscCall(SNESSetFunction(snes, F, MultiplyMatrix, A));
  PetscCall(SNESSetJacobian(snes, A, A, KeepMatrix, NULL));
  PetscCall(VecDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The CPU time so far, for the benchmarks. */
static inline double Seconds(void)
{
  return (double)clock() / CLOCKS_PER_SEC;
}

/* Conjugate gradients from the guess x, with no bounds and with the PC of the options. */
static inline PetscErrorCode SolveUnbounded(Mat A, Vec b, PetscReal rtol, Vec x, PetscInt *iterations)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPConvergedDefaultSetUIRNorm(ksp));
  PetscCall(KSPSetTolerances(ksp, rtol, 0.0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
