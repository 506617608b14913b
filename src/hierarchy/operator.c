#include "hierarchy/operator.h"

PetscErrorCode VIMGOperatorOpen(Mat A, VIMGOperator *rows)
{
  Mat       block[2] = {NULL, NULL};
  PetscBool mpi;

  PetscFunctionBegin;
  *rows = (VIMGOperator){0};
  PetscCall(VIMGGetAIJ(A, &rows->aij));
  if (rows->aij == A) PetscCall(PetscObjectGetId((PetscObject)A, &rows->pattern.matrix)); /* a copy may drop zeros */
  PetscCall(MatGetNonzeroState(A, &rows->pattern.state));
  PetscCall(MatGetOwnershipRangeColumn(A, &rows->shift, NULL));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)rows->aij, MATMPIAIJ, &mpi));
  if (mpi) PetscCall(MatMPIAIJGetSeqAIJ(rows->aij, &block[0], &block[1], &rows->far_columns));
  else block[0] = rows->aij;
  for (PetscInt k = 0; k < 2 && block[k]; k++) PetscCall(VIMGSparseFromMat(block[k], &rows->block[k]));
  rows->near = rows->block[0].rows;
  rows->far  = rows->block[1].rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGOperatorClose(VIMGOperator *rows)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) PetscCall(VIMGSparseDestroy(&rows->block[k]));
  PetscCall(MatDestroy(&rows->aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
