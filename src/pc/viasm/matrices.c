/* What a Schwarz method needs of a matrix: its AIJ form, its blocks, and whether it has an energy. */
#include "pc/viasm/viasmimpl.h"

PetscErrorCode VIMGSchwarzGetMatrix(PC pc, Mat *A)
{
  Mat       copy;
  PetscBool aij, assembled;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->pmat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (aij) {
    PetscCall(PetscObjectReference((PetscObject)pc->pmat));
    PetscCall(MatDestroy(A));
    *A = pc->pmat;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatHasOperation(pc->pmat, MATOP_SET_VALUES, &assembled));
  if (!assembled) PetscCall(PetscObjectTypeCompare((PetscObject)pc->pmat, MATNEST, &assembled));
  PetscCheck(assembled, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "viasm needs an assembled preconditioning matrix, not one of type %s: supply one, and use "
             "-snes_mf_operator in place of -snes_mf",
             ((PetscObject)pc->pmat)->type_name);
  PetscCall(MatConvert(pc->pmat, MATAIJ, MAT_INITIAL_MATRIX, &copy));
  PetscCall(MatSetOption(copy, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  if (*A) {
    PetscCall(MatCopy(copy, *A, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&copy));
  } else *A = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* place is -1 throughout, before and after. PETSc's own extraction would cost the region's size for each subdomain. */
static PetscErrorCode ExtractBlock(const VIMGLocalRows *region, PetscInt n, const PetscInt position[], PetscInt place[],
                                   Mat *block)
{
  PetscInt    *column;
  PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &column, n, &value));
  for (PetscInt i = 0; i < n; i++) {
    place[position[i]] = i;
    column[i]          = PetscMin(region->start[position[i] + 1] - region->start[position[i]], n);
  }
  if (!*block) PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, 0, column, block));
  for (PetscInt i = 0; i < n; i++) {
    PetscInt length = 0;

    for (PetscInt e = region->start[position[i]]; e < region->start[position[i] + 1]; e++) {
      if (place[region->column[e]] < 0) continue;
      column[length]  = place[region->column[e]];
      value[length++] = region->value[e];
    }
    PetscCall(MatSetValues(*block, 1, &i, length, column, value, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*block, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*block, MAT_FINAL_ASSEMBLY));
  for (PetscInt i = 0; i < n; i++) place[position[i]] = -1;
  PetscCall(PetscFree2(column, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzExtract(const VIMGSchwarzLevel *level, Mat A, VIMGLocal local[])
{
  const PetscInt *start = level->subdomains.start;
  Mat            *part;
  VIMGLocalRows   region;
  PetscInt       *place;

  PetscFunctionBegin;
  PetscCall(MatCreateSubMatrices(A, 1, &level->region, &level->region, MAT_INITIAL_MATRIX, &part));
  PetscCall(VIMGLocalRowsOpen(part[0], &region));
  PetscCall(PetscMalloc1(region.n, &place));
  for (PetscInt i = 0; i < region.n; i++) place[i] = -1;
  for (PetscInt k = 0; k < level->subdomains.n; k++) {
    PetscCall(ExtractBlock(&region, start[k + 1] - start[k], level->position + start[k], place, &local[k].hessian));
    local[k].factored = PETSC_FALSE;
  }
  PetscCall(PetscFree(place));
  PetscCall(VIMGLocalRowsClose(&region));
  PetscCall(MatDestroySubMatrices(1, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares x . A y with y . A x. */
PetscErrorCode VIMGSchwarzTestSymmetry(const VIMGSchwarzLevel *level, PetscBool *symmetric)
{
  Vec         x = level->w, y = level->lower, product = level->work, coupled = level->upper;
  PetscScalar xy, yx;
  PetscReal   norm;

  PetscFunctionBegin;
  PetscCall(VIMGFindCoupledRows(level->A, coupled));
  PetscCall(VIMGSetProbe(x, PETSC_PI));
  PetscCall(VIMGSetProbe(y, PETSC_SQRT2));
  PetscCall(VecPointwiseMult(x, x, coupled));
  PetscCall(VecPointwiseMult(y, y, coupled));
  PetscCall(MatMult(level->A, x, product));
  PetscCall(VecDot(y, product, &yx));
  PetscCall(MatMult(level->A, y, product));
  PetscCall(VecDot(x, product, &xy));
  PetscCall(VecNorm(product, NORM_2, &norm));
  *symmetric = PetscAbsScalar(xy - yx) <= 100.0 * PETSC_SQRT_MACHINE_EPSILON * norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}
