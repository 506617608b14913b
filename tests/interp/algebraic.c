/* Algebraic coarsening takes any matrix, reads its owner's options, and leaves every database as it was. */
// test: ranks=1,2
// test: ranks=1,2 -vimg_algebraic_pc_type gamg
#include "mg/bilinear.h"

static PetscScalar Negative(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return -Laplace(x, y, h, v, u);
}

static PetscScalar Saddle(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return u.field && v.field ? 0.0 : u.field || v.field ? u.value * v.value : Laplace(x, y, h, v, u);
}

static PetscScalar HalfEmpty(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return x < 0.5 ? 0.0 : Laplace(x, y, h, v, u);
}

static PetscScalar NotFinite(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return x < 0.1 ? NAN : x < 0.2 ? INFINITY : Laplace(x, y, h, v, u);
}

static PetscErrorCode CheckWeights(Form *form, PetscInt fields)
{
  VIMGChain chain = {0};
  Square    p;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(33, fields, form, PETSC_FALSE, &p));
  PetscCall(VIMGChainFromMatrix(NULL, p.box.A, 10, PETSC_FALSE, &chain));
  Expect(chain.n > 0 && chain.P[chain.n - 1].columns->N <= VIMG_LARGE_LEVEL, "The matrix is not coarsened");
  for (const VIMGSparse *P = chain.P; P < chain.P + chain.n; P++)
    for (PetscInt k = 0; k < P->rows.start[P->rows.m]; k++)
      Expect(isfinite(P->rows.value[k]), "A weight is not finite");
  PetscCall(VIMGChainClear(&chain));
  PetscCall(Build(&p, PETSC_TRUE, PETSC_TRUE));
  PetscCall(DestroySquare(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectOptions(PetscOptions options, const char wanted[])
{
  char *found;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetAll(options, &found));
  Expect(!strcmp(found, wanted), "The options are \"%s\", not \"%s\"", found, wanted);
  PetscCall(PetscFree(found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOptions(void)
{
  VIMGChain    chain = {0};
  PetscOptions own;
  Square       p;
  PetscInt     unused;
  char        *before[2];

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(65, 1, Laplace, PETSC_TRUE, &p));
  PetscCall(PetscOptionsCreate(&own));
  PetscCall(PetscOptionsInsertString(
      own,
      "-my_vimg_algebraic_pc_type gamg -my_vimg_algebraic_pc_gamg_coarse_eq_limit 2000 -my_vimg_algebraic_misspelt"));
  PetscCall(PetscObjectSetOptions((PetscObject)p.da, own));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)p.da, "my_"));
  PetscCall(PetscOptionsGetAll(NULL, &before[0]));
  PetscCall(PetscOptionsGetAll(own, &before[1]));
  PetscCall(VIMGChainFromMatrix((PetscObject)p.da, p.box.A, 10, PETSC_FALSE, &chain));
  Expect(chain.n == 1 && chain.P[0].columns->N > 200, "The private options are ignored");
  PetscCall(VIMGChainClear(&chain));
  PetscCall(PetscOptionsAllUsed(own, &unused));
  Expect(unused == 1, "%" PetscInt_FMT " options are unused", unused);
  PetscCall(ExpectOptions(own, before[1]));
  PetscCall(PetscOptionsInsertString(
      own, "-my_vimg_algebraic_pc_type lu -my_vimg_algebraic_pc_factor_mat_solver_type unheard"));
  ExpectError(VIMGChainFromMatrix((PetscObject)p.da, p.box.A, 10, PETSC_FALSE, &chain), "unheard");
  PetscCall(ExpectOptions(NULL, before[0]));
  PetscCall(DestroySquare(&p));
  PetscCall(PetscOptionsDestroy(&own));
  for (int k = 0; k < 2; k++) PetscCall(PetscFree(before[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(CheckWeights(Negative, 1));
  PetscCall(CheckWeights(Saddle, 2));
  PetscCall(CheckWeights(HalfEmpty, 1));
  PetscCall(CheckWeights(NotFinite, 1));
  PetscCall(CheckOptions());
  PetscCall(PetscFinalize());
  return 0;
}
