// Uses of PETSc's KSP and PC interfaces. The reference is vinewtonrsls with LU, or LU alone where there are no bounds.
// test: ranks=1,2
#include "contract/program.h"

static PetscBool IsReference(void)
{
  PetscBool reference = PETSC_FALSE;

  return (PetscBool)(!PetscOptionsHasName(NULL, NULL, "-snes_type", &reference) && reference);
}

static PetscErrorCode CreateKSP(Program *p, Mat A, PetscBool bounded, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetTolerances(*ksp, 1e-11, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (!IsReference()) PetscCall(PCSetDM(pc, p->da));
  if (bounded) PetscCall(PCVIMGSetBounds(pc, p->lower, NULL));
  PetscCall(VecSet(p->work, -p->load * AREA));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectConverged(KSP ksp)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Expect(reason > 0, "The solve ends with %s", KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The linear problem with bounds, by the reference or else by a KSP on this matrix. */
static PetscErrorCode SolveBounded(Program *p, Mat A, KSP *ksp)
{
  PetscFunctionBeginUser;
  p->cubic = 0.0;
  if (IsReference()) {
    PetscCall(SNESDestroy(&p->snes));
    PetscCall(Configure(p, NULL));
    PetscCall(Solve(p));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!*ksp) PetscCall(CreateKSP(p, A, PETSC_TRUE, ksp));
  PetscCall(KSPSolve(*ksp, p->work, p->u));
  PetscCall(ExpectConverged(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachConstants(Mat A)
{
  MatNullSpace constants;

  PetscFunctionBeginUser;
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(A, constants));
  PetscCall(MatSetTransposeNullSpace(A, constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSlope(Vec v, PetscReal slope)
{
  PetscScalar *entry;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &entry));
  for (PetscInt i = first; i < end; i++) entry[i - first] = slope * (PetscReal)(i % NODES);
  PetscCall(VecRestoreArrayWrite(v, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole load lies in the null space, and the bounds carry it. */
static PetscErrorCode NullSpace(Program *p, PETSC_UNUSED const char argument[])
{
  KSP ksp = NULL;

  PetscFunctionBeginUser;
  PetscCall(Assemble(p, 0.0, PETSC_TRUE));
  PetscCall(SetSlope(p->lower, -0.2));
  PetscCall(AttachConstants(p->L));
  PetscCall(SolveBounded(p, p->L, &ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc picks the solution with no part in the null space. */
static PetscErrorCode Singular(Program *p, PETSC_UNUSED const char argument[])
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(Assemble(p, 0.0, PETSC_TRUE));
  PetscCall(AttachConstants(p->L));
  if (IsReference()) PetscCall(PetscOptionsInsertString(NULL, "-ksp_type cg -pc_type none"));
  PetscCall(CreateKSP(p, p->L, PETSC_FALSE, &ksp));
  PetscCall(SetSlope(p->work, 1.0));
  PetscCall(KSPSolve(ksp, p->work, p->u));
  PetscCall(ExpectConverged(ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A change of a block leaves the state of the nest as it is. */
static PetscErrorCode ScaledBlock(Program *p, PETSC_UNUSED const char argument[])
{
  KSP ksp = NULL;
  Mat nest;

  PetscFunctionBeginUser;
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &p->L, &nest));
  PetscCall(SolveBounded(p, nest, &ksp));
  PetscCall(MatScale(p->L, 2.0));
  PetscCall(MatScale(p->J, 2.0));
  PetscCall(VecScale(p->diagonal, 2.0));
  PetscCall(SolveBounded(p, nest, &ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The answer is the second column, whose load is the program's. */
static PetscErrorCode Columns(Program *p, PETSC_UNUSED const char argument[])
{
  KSP      ksp = NULL;
  Mat      B, X;
  Vec      column;
  PetscInt n;

  PetscFunctionBeginUser;
  if (IsReference()) PetscCall(SolveBounded(p, NULL, &ksp));
  if (IsReference()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateKSP(p, p->L, PETSC_TRUE, &ksp));
  PetscCall(VecGetLocalSize(p->u, &n));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, PETSC_DETERMINE, 2, NULL, &B));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(MatDenseGetColumnVecWrite(B, k, &column));
    PetscCall(VecSet(column, (k ? -p->load : 1.0) * AREA));
    PetscCall(MatDenseRestoreColumnVecWrite(B, k, &column));
  }
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(KSPMatSolve(ksp, B, X));
  PetscCall(MatGetColumnVector(X, p->u, 1));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  ExpectError(KSPMatSolve(ksp, B, X), "KSPMatSolve()");
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP and its vectors work after any number of refusals. */
static PetscErrorCode Refusals(Program *p, PETSC_UNUSED const char argument[])
{
  KSP ksp = NULL;
  PC  pc;

  PetscFunctionBeginUser;
  if (!IsReference()) PetscCall(CreateKSP(p, p->L, PETSC_TRUE, &ksp));
  for (int k = 0; ksp && k < 3; k++) {
    PetscCall(KSPGetPC(ksp, &pc));
    ExpectError(KSPSolveTranspose(ksp, p->work, p->u), "cannot be transposed");
    PetscCall(VecSet(p->upper, 2.0 * FLOOR));
    PetscCall(PCVIMGSetBounds(pc, p->lower, p->upper));
    ExpectError(KSPSolve(ksp, p->work, p->u), "bound");
    PetscCall(PCVIMGSetBounds(pc, p->lower, NULL));
    PetscCall(VecSet(p->work, -p->load * AREA));
  }
  PetscCall(SolveBounded(p, p->L, &ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row of nodes are Dirichlet rows whose columns stay. A transposed solve takes about the iterations of a plain one. */
static PetscErrorCode Transposed(Program *p, const char drift[])
{
  PetscInt  rows[NODES], its[2];
  PetscBool ladder;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(Assemble(p, atof(drift), PETSC_FALSE));
  for (PetscInt i = 0; i < NODES; i++) rows[i] = i;
  PetscCall(MatZeroRows(p->L, IsFirstRank() ? NODES : 0, rows, 2.0, NULL, NULL));
  PetscCall(CreateKSP(p, p->L, PETSC_FALSE, &ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPVIMG, &ladder));
  PetscCall(SetSlope(p->work, 1.0));
  for (int round = 0; round < 2; round++) {
    PetscCall(KSPSolve(ksp, p->work, p->u));
    PetscCall(KSPGetIterationNumber(ksp, &its[0]));
    PetscCall(KSPSolveTranspose(ksp, p->work, p->u));
    PetscCall(KSPGetIterationNumber(ksp, &its[1]));
    PetscCall(ExpectConverged(ksp));
    Expect(ladder || its[1] <= its[0] + its[0] / 4 + 1, "%" PetscInt_FMT " iterations, against %" PetscInt_FMT, its[1],
           its[0]);
    PetscCall(MatScale(p->L, 0.01)); /* the transpose follows new values */
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Solver solvers[] = {
    {"reference", "-snes_type vinewtonrsls -ksp_type preonly -pc_type redundant"},
    {"ladder", "-ksp_type vimg -pc_type vimg"},
    {"cycles", "-ksp_type richardson -pc_type vimg"},
    {"schwarz", "-ksp_type vimg -pc_type viasm -pc_viasm_subdomains 4 -pc_viasm_overlap 2"},
    {"pcvimg", "-ksp_type gmres -pc_type vimg"},
    {"uneven", "-ksp_type gmres -pc_type vimg -pc_vimg_algebraic -pc_vimg_presweeps 1"},
    {"pcviasm", "-ksp_type gmres -pc_type viasm -pc_viasm_subdomains 4"},
};

static const Use uses[] = {
    {"null-space", NullSpace, NULL, "ladder cycles schwarz"},
    {"singular", Singular, NULL, "ladder pcvimg pcviasm"},
    {"nest", ScaledBlock, NULL, "ladder cycles schwarz"},
    {"columns", Columns, NULL, "ladder schwarz"},
    {"refusals", Refusals, NULL, "ladder cycles schwarz"},
    {"transposed", Transposed, "0", "ladder pcvimg uneven pcviasm"},
    {"transposed", Transposed, "40", "ladder pcvimg uneven pcviasm"},
};

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(RunUses(PETSC_STATIC_ARRAY_LENGTH(uses), uses, PETSC_STATIC_ARRAY_LENGTH(solvers), solvers));
  PetscCall(PetscFinalize());
  return 0;
}
