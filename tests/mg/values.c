/* What a hierarchy makes of its values: symmetry, a NaN that passes, and infinite bounds under floating-point traps. */
// test: ranks=1,2
#include "mg/bilinear.h"

static PetscScalar Drift(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return 100.0 * Laplace(x, y, h, v, u) + 2e4 * u.x * v.value;
}

/* Its skew part changes sign from cell to cell, and so cancels on the coarser levels. */
static PetscScalar FineSkew(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  const PetscReal skew = fabs(x - 0.5) < 0.25 && fabs(y - 0.5) < 0.25 ? 0.1 * sin(PETSC_PI * x / h) : 0.0;

  return Laplace(x, y, h, v, u) + skew * (u.x * v.value - v.x * u.value) / h;
}

static PetscScalar NotANumber(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return hypot(x - 0.6, y - 0.6) < h ? NAN : Laplace(x, y, h, v, u);
}

static PetscErrorCode Update(Square *p, Form *form, PetscBool algebraic)
{
  PetscFunctionBeginUser;
  PetscCall(Assemble(p, form, PETSC_TRUE));
  if (p->hierarchy.levels) PetscCall(VIMGHierarchyUpdate(&p->hierarchy, p->box.A));
  if (!p->hierarchy.levels) PetscCall(Build(p, algebraic, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSymmetry(void)
{
  Form *const forms[] = {Laplace, FineSkew, Laplace, Drift, Laplace};
  PetscInt    first, end;
  IS          rows;
  Square      p;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(65, 1, Laplace, PETSC_TRUE, &p));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(forms); k++) {
    PetscCall(Update(&p, forms[k], PETSC_FALSE));
    Expect(p.hierarchy.unsymmetric == (forms[k] != Laplace), "The symmetry of matrix %zu is misjudged", k);
  }
  /* Dirichlet rows whose columns stay. */
  PetscCall(MatSetOption(p.box.A, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(MatGetOwnershipRange(p.box.A, &first, &end));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, (end - first) / 5, first, 5, &rows));
  PetscCall(MatZeroRowsIS(p.box.A, rows, 1.0, NULL, NULL));
  PetscCall(VIMGHierarchyUpdate(&p.hierarchy, p.box.A));
  Expect(p.hierarchy.levels && !p.hierarchy.unsymmetric, "Dirichlet rows count as unsymmetric");
  PetscCall(ISDestroy(&rows));
  PetscCall(DestroySquare(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solve after a NaN is that of levels which have never seen one, to the last bit. */
static PetscErrorCode CheckNaN(PetscBool algebraic, PetscBool first)
{
  Square    p;
  PetscReal error, wanted;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(33, 1, Laplace, PETSC_TRUE, &p));
  PetscCall(Build(&p, algebraic, PETSC_FALSE));
  PetscCall(Cycle(&p, 4, &wanted));
  if (first) PetscCall(VIMGHierarchyClear(&p.hierarchy));
  PetscCall(Update(&p, NotANumber, algebraic));
  PetscCall(Cycle(&p, 4, &error));
  PetscCall(Update(&p, Laplace, algebraic));
  PetscCall(Cycle(&p, 4, &error));
  Expect(wanted < 1e-4, "The error is %g", (double)wanted);
  ExpectNear(error, wanted, 0.0);
  PetscCall(DestroySquare(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar Stiff(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return (u.field == v.field ? 1e9 : 5e8) * Laplace(x, y, h, v, u);
}

static PetscErrorCode CheckTraps(Form *form, PetscInt fields, PetscReal infinity, PetscBool algebraic)
{
  Square p;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(33, fields, form, PETSC_TRUE, &p));
  PetscCall(Manufacture(&p, 0.1, infinity));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_ON));
  PetscCall(Build(&p, algebraic, PETSC_TRUE));
  PetscCall(ExpectSolved(&p, "Traps", 15));
  PetscCall(PetscFPTrapPop());
  PetscCall(DestroySquare(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of a zero guess, found without the matrix, is that of the same guess given. Storing gives the change too. */
static PetscErrorCode CheckLoadAndStore(void)
{
  VIMGProgress known, given;
  Square       p;
  Vec          x, change;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(33, 1, Laplace, PETSC_TRUE, &p));
  PetscCall(Build(&p, PETSC_FALSE, PETSC_FALSE));
  PetscCall(VIMGHierarchyLoad(&p.hierarchy, &p.box, &known));
  p.box.zero = PETSC_FALSE;
  PetscCall(VecZeroEntries(p.box.x));
  PetscCall(VIMGHierarchyLoad(&p.hierarchy, &p.box, &given));
  Expect(given.norm > 0.0, "Zero is the solution");
  ExpectNear(known.norm, given.norm, 1e-14 * given.norm);
  PetscCall(VecCopy(p.exact, p.box.x));
  PetscCall(VIMGHierarchyLoad(&p.hierarchy, &p.box, NULL));
  PetscCall(VecDuplicate(p.exact, &x));
  PetscCall(VecDuplicate(p.exact, &change));
  PetscCall(VecSet(x, 2.0));
  PetscCall(VIMGHierarchyStore(&p.hierarchy, x, change));
  PetscCall(ExpectVecNear(x, p.exact, 0.0));
  PetscCall(VecShift(x, -2.0));
  PetscCall(ExpectVecNear(change, x, 0.0));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&change));
  PetscCall(DestroySquare(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(CheckSymmetry());
  PetscCall(CheckLoadAndStore());
  for (int k = 0; k < 4; k++) {
    const PetscReal infinity = k / 2 ? INFINITY : PETSC_INFINITY;

    PetscCall(CheckNaN((PetscBool)(k % 2), (PetscBool)(k / 2)));
    PetscCall(CheckTraps(Stiff, 1, infinity, (PetscBool)(k % 2)));
    PetscCall(CheckTraps(Stiff, 2, infinity, (PetscBool)(k % 2)));
    PetscCall(CheckTraps(Drift, 1, infinity, (PetscBool)(k % 2)));
  }
  PetscCall(PetscFinalize());
  return 0;
}
