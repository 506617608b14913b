/* The sequential problems of a Schwarz method, on a subdomain or on the coarsest level, and their solvers. */
#pragma once

#include <petscsnes.h>
#include "bounds/bounds.h"

/* The gradient at w and, unless hessian is NULL, the MATSEQAIJ Hessian, which is created if *hessian is NULL. */
typedef PetscErrorCode VIMGLocalFn(void *ctx, const PetscScalar w[], PetscScalar gradient[], Mat *hessian);

/* Minimise over the corrections lower <= w <= upper. The box holds 0. */
typedef struct {
  PetscInt           n;
  const PetscScalar *lower, *upper;
  PetscScalar       *w;
  /* A linear problem has no evaluate(), but its gradient at 0, and the matrix that is in its VIMGLocal. */
  const PetscScalar *gradient;
  VIMGLocalFn       *evaluate;
  void              *ctx;
  PetscReal          scale;  /* of the values that evaluate() adds w to, which sets the rounding floor */
  PetscBool          kinked; /* the Hessian jumps, so it has no Lipschitz constant to estimate */
} VIMGLocalProblem;

typedef struct VIMGPivoting VIMGPivoting;

/* What one problem keeps from solve to solve. It starts as zeros. */
typedef struct {
  Mat           hessian;
  PetscBool     factored;   /* whoever changes the Hessian clears this */
  PetscBool     predictive; /* the Hessian predicted the last step's gradient */
  PetscReal     lipschitz;  /* an estimate: of the Hessian for Newton, of the gradient for FISTA */
  VIMGPivoting *pivoting;
  SNES          snes;
} VIMGLocal;

/* The solvers that local.c chooses among. */
PETSC_INTERN PetscErrorCode VIMGLocalNewton(PetscReal rtol, VIMGLocal *local, const VIMGLocalProblem *problem);
PETSC_INTERN PetscErrorCode VIMGLocalFISTA(PetscReal rtol, VIMGLocal *local, const VIMGLocalProblem *problem);
/* The exact solution of a linear problem, with shift added to the matrix's diagonal. */
PETSC_INTERN PetscErrorCode VIMGLocalPivot(VIMGLocal *local, PetscReal shift, const VIMGLocalProblem *problem);
PETSC_INTERN PetscErrorCode VIMGPivotingDestroy(VIMGPivoting **pivoting);
/* The gradient at w, for either kind of problem. With hessian set it also brings local->hessian up to date. */
PETSC_INTERN PetscErrorCode VIMGLocalEvaluate(VIMGLocal *local, const VIMGLocalProblem *problem, const PetscScalar w[],
                                              PetscScalar gradient[], PetscBool hessian);

/* The rows of a MATSEQAIJ matrix. */
typedef struct {
  Mat                matrix;
  PetscInt           n;
  const PetscInt    *start, *column;
  const PetscScalar *value;
} VIMGLocalRows;

PETSC_INTERN PetscErrorCode VIMGLocalRowsOpen(Mat matrix, VIMGLocalRows *rows);
PETSC_INTERN PetscErrorCode VIMGLocalRowsClose(VIMGLocalRows *rows);

static inline PetscScalar VIMGLocalRowDot(const VIMGLocalRows *rows, PetscInt i, const PetscScalar x[])
{
  PetscScalar sum = 0.0;

  for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++) sum += rows->value[e] * x[rows->column[e]];
  return sum;
}

static inline PetscScalar VIMGLocalDiagonal(const VIMGLocalRows *rows, PetscInt i)
{
  for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++)
    if (rows->column[e] == i) return rows->value[e];
  return 0.0;
}

/* Advances Nesterov's sequence t, which starts at 1, and returns the weight of the last step in the extrapolation. */
static inline PetscReal VIMGNextMomentum(PetscReal *t)
{
  const PetscReal old = *t;

  *t = 0.5 + PetscSqrtReal(0.25 + old * old);
  return (old - 1.0) / *t;
}
