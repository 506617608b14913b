/* What the local solvers share: a problem's rows and gradient. */
#include "pc/viasm/local/problem.h"

PetscErrorCode VIMGLocalRowsOpen(Mat matrix, VIMGLocalRows *rows)
{
  PetscFunctionBegin;
  rows->matrix = matrix;
  PetscCall(MatGetLocalSize(matrix, &rows->n, NULL));
  PetscCall(MatSeqAIJGetCSRAndMemType(matrix, &rows->start, &rows->column, NULL, NULL));
  PetscCall(MatSeqAIJGetArrayRead(matrix, &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLocalRowsClose(VIMGLocalRows *rows)
{
  PetscFunctionBegin;
  PetscCall(MatSeqAIJRestoreArrayRead(rows->matrix, &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLocalEvaluate(VIMGLocal *local, const VIMGLocalProblem *problem, const PetscScalar w[],
                                 PetscScalar gradient[], PetscBool hessian)
{
  VIMGLocalRows A;

  PetscFunctionBegin;
  if (problem->evaluate) {
    if (hessian) local->factored = PETSC_FALSE;
    PetscCall(problem->evaluate(problem->ctx, w, gradient, hessian ? &local->hessian : NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VIMGLocalRowsOpen(local->hessian, &A));
  for (PetscInt i = 0; i < A.n; i++) gradient[i] = problem->gradient[i] + VIMGLocalRowDot(&A, i, w);
  PetscCall(VIMGLocalRowsClose(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
