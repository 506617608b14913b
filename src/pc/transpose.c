/*
  The transpose of a preconditioner is the same method on the transposed matrix. Dirichlet rows become columns there, which
  the coarse spaces would not leave out. So the method gets the coupled unknowns alone, and the others follow by substitution.
*/
#include "pc/transpose.h"
#include "bounds/bounds.h"
#include "interp/sparse.h"

PetscErrorCode VIMGSetProbe(Vec x, PetscReal frequency)
{
  PetscScalar *entry;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &entry));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal square = frequency * PetscSqr((PetscReal)(i % 100003) + 1.0);

    entry[i - first] = square - PetscFloorReal(square) - 0.5;
  }
  PetscCall(VecRestoreArrayWrite(x, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGFindCoupledRows(Mat A, Vec coupled)
{
  Vec        x, product;
  VIMGPoints p;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &product));
  PetscCall(VIMGSetProbe(x, PETSC_PHI));
  PetscCall(MatMult(A, x, product));
  PetscCall(MatGetDiagonal(A, coupled));
  PetscCall(VIMGPointsOpen(x, product, coupled, NULL, coupled, &p));
  const PetscScalar *probe = p.lower, *image = p.upper, *diagonal = p.x;

  for (PetscInt i = 0; i < p.n; i++) p.result[i] = diagonal[i] == 0.0 || image[i] != diagonal[i] * probe[i];
  PetscCall(VIMGPointsClose(&p));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCreateTranspose(Mat A, Mat *transposed)
{
  MatNullSpace space;
  Mat          aij;

  PetscFunctionBegin;
  PetscCall(VIMGGetAIJ(A, &aij));
  PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, transposed));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatGetNearNullSpace(A, &space));
  PetscCall(MatSetNearNullSpace(*transposed, space));
  PetscCall(MatGetNullSpace(A, &space));
  PetscCall(MatSetTransposeNullSpace(*transposed, space));
  PetscCall(MatGetTransposeNullSpace(A, &space));
  PetscCall(MatSetNullSpace(*transposed, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTwin(VIMGTranspose *transpose, PC pc, VIMGCopyFn *copy, Vec dirichlet)
{
  PetscObject object = (PetscObject)pc;
  Mat         A;

  PetscFunctionBegin;
  PetscCall(PetscInfo(pc, "Setting up a second PC, for the transposed matrix\n"));
  PetscCall(VIMGCreateTranspose(pc->pmat, &A));
  PetscCall(MatDiagonalScale(A, transpose->coupled, transpose->coupled));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(A, dirichlet, ADD_VALUES));
  PetscCall(PCCreate(object->comm, &transpose->twin));
  PetscCall(PetscObjectSetOptions((PetscObject)transpose->twin, object->options));
  PetscCall(PCSetOptionsPrefix(transpose->twin, object->prefix));
  PetscCall(PCSetType(transpose->twin, object->type_name));
  PetscCall(PCSetDM(transpose->twin, pc->dm));
  PetscCall(PCSetOperators(transpose->twin, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(copy(pc, transpose->twin));
  PetscCall(PCSetUp(transpose->twin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(VIMGTranspose *transpose, PC pc, VIMGCopyFn *copy)
{
  PetscFunctionBegin;
  PetscCall(VIMGTransposeReset(transpose));
  PetscCall(MatCreateVecs(pc->pmat, &transpose->coupled, &transpose->work));
  PetscCall(VIMGFindCoupledRows(pc->pmat, transpose->coupled));
  PetscCall(VecSet(transpose->work, 1.0));
  PetscCall(VecAXPY(transpose->work, -1.0, transpose->coupled));
  if (copy) PetscCall(CreateTwin(transpose, pc, copy, transpose->work));
  PetscCall(VecDuplicate(transpose->work, &transpose->weights));
  PetscCall(MatGetDiagonal(pc->pmat, transpose->weights));
  PetscCall(VecReciprocal(transpose->weights));
  PetscCall(VecPointwiseMult(transpose->weights, transpose->weights, transpose->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGTransposeApply(VIMGTranspose *transpose, PC pc, VIMGCopyFn *copy, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (!transpose->weights) PetscCall(SetUp(transpose, pc, copy));
  PetscCall(VecPointwiseMult(transpose->work, transpose->coupled, b));
  PetscCall(pc->ops->apply(transpose->twin ? transpose->twin : pc, transpose->work, x));
  PetscCall(VecPointwiseMult(x, transpose->coupled, x));
  PetscCall(MatMultTranspose(pc->pmat, x, transpose->work));
  PetscCall(VecAYPX(transpose->work, -1.0, b));
  PetscCall(VecPointwiseMult(transpose->work, transpose->weights, transpose->work));
  PetscCall(VecAXPY(x, 1.0, transpose->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGTransposeReset(VIMGTranspose *transpose)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&transpose->twin));
  PetscCall(VecDestroy(&transpose->coupled));
  PetscCall(VecDestroy(&transpose->weights));
  PetscCall(VecDestroy(&transpose->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
