// PCVIASM with bounds solves the problem by feasible steps that lower the energy. With none it is symmetric.
// test: ranks=1,3
#include "bounds/bounds.h"
#include "pc/viasm/grid.h"

typedef struct {
  const Grid *grid;
  Vec         work;
  PetscReal   energy;
  const char *options;
} Watch;

static PetscErrorCode ExpectDescent(KSP ksp, PetscInt it, PETSC_UNUSED PetscReal norm, void *ctx)
{
  Watch      *watch = (Watch *)ctx;
  const Grid *grid  = watch->grid;
  PetscReal   energy;
  Vec         x;

  PetscFunctionBeginUser;
  PetscCall(KSPGetSolution(ksp, &x));
  PetscCall(VecCopy(x, watch->work));
  PetscCall(VIMGProject(watch->work, grid->lower, grid->upper));
  PetscCall(ExpectVecNear(x, watch->work, 0.0));
  PetscCall(MatMult(grid->A, x, watch->work));
  PetscCall(VecAXPBY(watch->work, -1.0, 0.5, grid->b));
  PetscCall(VecDot(watch->work, x, &energy));
  Expect(!it || energy <= watch->energy + 1e-13 * PetscAbsReal(energy), "%s: step %d raises the energy by %g",
         watch->options, (int)it, (double)(energy - watch->energy));
  watch->energy = energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solution is a fixed point of the projected gradient step. */
static PetscErrorCode ExpectSolved(const Grid *grid, KSP ksp, const char name[], PetscInt most)
{
  KSPConvergedReason reason;
  PetscInt           its;
  Vec                step;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(ksp, grid->b, grid->x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &its));
  Expect(reason > 0 && its <= most, "%s: %s after %d", name, KSPConvergedReasons[reason], (int)its);
  PetscCall(VecDuplicate(grid->x, &step));
  PetscCall(MatResidual(grid->A, grid->b, grid->x, step));
  PetscCall(VecAXPY(step, 1.0, grid->x));
  PetscCall(VIMGProject(step, grid->lower, grid->upper));
  PetscCall(ExpectVecNear(step, grid->x, 1e-9));
  PetscCall(VecDestroy(&step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDescent(const Grid *grid, PetscBool mesh, const char options[], PetscInt most)
{
  Watch watch = {.grid = grid, .options = options};
  KSP   ksp;
  PC    pc;

  PetscFunctionBeginUser;
  PetscCall(GridCreateSolver(grid, mesh, options, &ksp, &pc));
  PetscCall(VecDuplicate(grid->x, &watch.work));
  PetscCall(KSPMonitorSet(ksp, ExpectDescent, &watch, NULL));
  PetscCall(ExpectSolved(grid, ksp, options, most));
  PetscCall(VecDestroy(&watch.work));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSymmetry(const Grid *grid, PetscBool mesh, const char options[], PetscInt levels)
{
  KSP         ksp;
  PC          pc;
  PetscScalar xy, yx;
  PetscInt    count;

  PetscFunctionBeginUser;
  PetscCall(GridCreateSolver(grid, mesh, options, &ksp, &pc));
  PetscCall(PCVIMGSetBounds(pc, NULL, NULL));
  PetscCall(PCApply(pc, grid->b, grid->x));
  PetscCall(VecDot(grid->x, grid->lower, &xy));
  PetscCall(PCApply(pc, grid->lower, grid->x));
  PetscCall(VecDot(grid->x, grid->b, &yx));
  ExpectNear(xy, yx, 1e-11 * PetscAbsScalar(xy));
  PetscCall(PCVIASMGetCounts(pc, NULL, NULL, &count));
  Expect(count == levels, "%s: %d levels", options, (int)count);
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSolve(ksp, grid->b, grid->x));
  PetscCall(KSPGetIterationNumber(ksp, &count));
  Expect(count > 0 && count <= 45, "%s: CG takes %d", options, (int)count);
  /* Bounds that come after the set-up. */
  PetscCall(KSPSetType(ksp, KSPRICHARDSON));
  PetscCall(PCVIMGSetBounds(pc, grid->lower, grid->upper));
  PetscCall(ExpectSolved(grid, ksp, options, 100));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One solver follows another type of matrix, new bounds, new values and a new pattern. */
static PetscErrorCode CheckRepeatedSolves(Grid *grid, MatType type)
{
  KSP      ksp;
  PC       pc;
  Mat      original = grid->A;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(GridCreateSolver(grid, PETSC_FALSE, "-pc_viasm_subdomains 12", &ksp, &pc));
  PetscCall(ExpectSolved(grid, ksp, "first", 80));
  PetscCall(MatSetOption(original, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatConvert(original, type, MAT_INITIAL_MATRIX, &grid->A));
  PetscCall(KSPSetOperators(ksp, grid->A, grid->A));
  PetscCall(ExpectSolved(grid, ksp, "new matrix", 80));
  PetscCall(VecScale(grid->lower, 0.9));
  PetscCall(ExpectSolved(grid, ksp, "new bounds", 80));
  PetscCall(MatScale(grid->A, 3.0));
  PetscCall(ExpectSolved(grid, ksp, "new values", 80));
  PetscCall(MatGetSize(grid->A, &n, NULL));
  PetscCall(MatSetOption(grid->A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(grid->A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetValues(grid->A, 2, (PetscInt[]){n / 4, n - 40}, 2, (PetscInt[]){n / 4, n - 40},
                         (PetscScalar[]){50, -50, -50, 50}, ADD_VALUES));
  PetscCall(MatAssemblyBegin(grid->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(grid->A, MAT_FINAL_ASSEMBLY));
  PetscCall(ExpectSolved(grid, ksp, "new pattern", 200));
  PetscCall(MatDestroy(&grid->A));
  grid->A = original;
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *const updates[]       = {"additive", "multiplicative"};
  const char *const accelerations[] = {"none", "linesearch", "momentum", "conjugate", "spectral"};
  const PetscInt    most[]          = {500, 250, 130, 60, 250};
  char              options[256];
  Grid              grid;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(GridCreate(33, DMDA_STENCIL_STAR, &grid));
  for (int a = 0; a < 5; a++) {
    PetscCall(
        PetscSNPrintf(options, sizeof(options), "-pc_viasm_box_size 12 -pc_viasm_acceleration %s", accelerations[a]));
    PetscCall(CheckDescent(&grid, PETSC_TRUE, options, most[a]));
  }
  for (int k = 0; k < 12; k++) {
    PetscCall(
        PetscSNPrintf(options, sizeof(options),
                      "-pc_viasm_box_size 8 -pc_viasm_levels %d -pc_viasm_level_update %s -pc_viasm_smoother_update %s",
                      1 + k / 4, updates[k % 2], updates[k / 2 % 2]));
    PetscCall(CheckSymmetry(&grid, PETSC_TRUE, options, 1 + k / 4));
    if (k >= 8) PetscCall(CheckDescent(&grid, PETSC_TRUE, options, 100));
  }
  PetscCall(CheckSymmetry(&grid, PETSC_FALSE, "-pc_viasm_subdomains 12", 2));
  PetscCall(CheckDescent(&grid, PETSC_TRUE, "-pc_viasm_local_solver fista", 60));
  PetscCall(CheckDescent(&grid, PETSC_TRUE, "-pc_viasm_local_solver snes", 60));
  PetscCall(CheckDescent(&grid, PETSC_TRUE, "-pc_viasm_coarse_bounds fine", 60));
  PetscCall(CheckRepeatedSolves(&grid, MATAIJ));
  PetscCall(CheckRepeatedSolves(&grid, MATBAIJ));
  PetscCall(CheckRepeatedSolves(&grid, MATSBAIJ));
  PetscCall(GridDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
