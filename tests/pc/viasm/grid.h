/* Diffusion on a square DMDA whose boundary values are eliminated, between two obstacles that it meets. */
#pragma once

#include <petscdmda.h>
#include "check.h"

typedef struct {
  DM  dm;
  Mat A;
  Vec b, lower, upper, x;
} Grid;

static inline PetscErrorCode GridCreate(PetscInt n, DMDAStencilType stencil, Grid *grid)
{
  DMDALocalInfo info;
  PetscScalar **b, **lower, **upper;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, stencil, n, n, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &grid->dm));
  PetscCall(DMSetUp(grid->dm));
  PetscCall(DMCreateMatrix(grid->dm, &grid->A));
  PetscCall(MatCreateVecs(grid->A, &grid->x, &grid->b));
  PetscCall(MatCreateVecs(grid->A, &grid->lower, &grid->upper));
  PetscCall(DMDAGetLocalInfo(grid->dm, &info));
  PetscCall(DMDAVecGetArray(grid->dm, grid->b, &b));
  PetscCall(DMDAVecGetArray(grid->dm, grid->lower, &lower));
  PetscCall(DMDAVecGetArray(grid->dm, grid->upper, &upper));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const MatStencil row    = {.i = i, .j = j};
      const MatStencil near[] = {
          row, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      const PetscScalar value[] = {4.0, -1.0, -1.0, -1.0, -1.0};

      for (PetscInt k = 0; k < 5; k++)
        if (PetscMin(near[k].i, near[k].j) >= 0 && PetscMax(near[k].i, near[k].j) < n)
          PetscCall(MatSetValuesStencil(grid->A, 1, &row, 1, &near[k], &value[k], INSERT_VALUES));
      b[j][i]     = 60.0 * PetscSinReal(7.0 * i / n) / (n * n);
      lower[j][i] = -0.3 - 0.1 * PetscSinReal(9.0 * j / n);
      upper[j][i] = j < n / 3 ? PETSC_INFINITY : 0.4;
    }
  PetscCall(DMDAVecRestoreArray(grid->dm, grid->b, &b));
  PetscCall(DMDAVecRestoreArray(grid->dm, grid->lower, &lower));
  PetscCall(DMDAVecRestoreArray(grid->dm, grid->upper, &upper));
  PetscCall(MatAssemblyBegin(grid->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(grid->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode GridDestroy(Grid *grid)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&grid->b));
  PetscCall(VecDestroy(&grid->lower));
  PetscCall(VecDestroy(&grid->upper));
  PetscCall(VecDestroy(&grid->x));
  PetscCall(MatDestroy(&grid->A));
  PetscCall(DMDestroy(&grid->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPRICHARDSON with a PCVIASM that has the grid's bounds, these options alone, and perhaps the mesh. */
static inline PetscErrorCode GridCreateSolver(const Grid *grid, PetscBool mesh, const char text[], KSP *ksp, PC *pc)
{
  PetscOptions options;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetType(*ksp, KSPRICHARDSON));
  PetscCall(KSPSetOperators(*ksp, grid->A, grid->A));
  PetscCall(KSPSetTolerances(*ksp, 1e-10, 0.0, PETSC_DEFAULT, 2000));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscCall(PCSetType(*pc, PCVIASM));
  if (mesh) PetscCall(PCSetDM(*pc, grid->dm));
  PetscCall(PCVIMGSetBounds(*pc, grid->lower, grid->upper));
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(PetscOptionsPush(options));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}
