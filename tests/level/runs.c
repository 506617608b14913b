/* Runs of Galerkin rows against the same rows one by one, on meshes whose lines are long enough to hold runs. */
// test: ranks=1,2,3
#include "kernels/run.h"
#include "pc/vimg/pcvimg.h"
#include "random.h"

/* Patches of masked rows, with single ones between them. A masked diagonal may be infinite. */
static void DrawMask(VIMGLevel level, PetscRandom random, PetscBool infinite)
{
  for (VIMGIndex i = 0, patch = 0; i < level->op.size; i++) {
    if (Uniform(random, 0, 1) < 0.01) patch = !patch;
    level->galerkin.applied[i] = patch || Uniform(random, 0, 1) < 0.05;
    if (infinite && i < level->op.slots && level->galerkin.applied[i] && i % 5 == 0) level->op.A.diagonal[i] = INFINITY;
  }
}

static PetscErrorCode CompareRows(VIMGLevel level, PetscBool masked, PetscInt *summed)
{
  VIMGAccumulator   single   = {0};
  const VIMGProduct together = {&level->galerkin.R,        &level->op.A,
                                &level->galerkin.P,        level->galerkin.applied,
                                &level->galerkin.fine_row, &level->galerkin.row};
  const VIMGProduct alone    = {&level->galerkin.R,        &level->op.A, &level->galerkin.P, level->galerkin.applied,
                                &level->galerkin.fine_row, &single};
  VIMGRun          *run;

  PetscFunctionBeginUser;
  PetscCall(VIMGAccumulatorCreate(level->coarser->op.size, &single));
  PetscCall(VIMGRunCreate(&run));
  for (VIMGIndex row = 0; row < level->galerkin.R.rows; row++) {
    if (row >= run->first + run->rows) VIMGSumRun(&together, row, level->galerkin.R.rows - row, run);
    VIMGTakeRow(&together, run, row);
    VIMGGalerkinRow(&alone, row);
    *summed += run->entries && !run->unlike[VIMGPlaceInRun(run, row)];
    Expect(masked || together.coarse->count == single.count, "Row %d has another pattern in a run", row);
    for (VIMGIndex k = 1; k <= single.count; k++)
      ExpectNear(VIMGAccumulated(together.coarse, single.column[k]), single.value[k], 1e-12);
    for (VIMGIndex k = 1; k <= together.coarse->count; k++)
      ExpectNear(together.coarse->value[k], VIMGAccumulated(&single, together.coarse->column[k]), 1e-12);
    VIMGAccumulatorClear(together.coarse);
    VIMGAccumulatorClear(&single);
  }
  PetscCall(PetscFree(run));
  PetscCall(VIMGAccumulatorDestroy(&single));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At least the given share of the second finest level's rows must come from runs. */
static PetscErrorCode CheckLevels(Problem *problem, PetscReal share)
{
  KSP ksp;
  PC  pc;
  PC  mg;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(problem, &ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(VIMGPCFind(pc, &mg));
  Expect(mg, "The PC is no PCVIMG");
  for (VIMGLevel level = VIMGFinest(VIMGPCHierarchy(mg)); level->coarser; level = level->coarser) {
    for (PetscInt round = 0; round < 3; round++) {
      PetscInt summed = 0;

      if (round) DrawMask(level, problem->random, (PetscBool)(round == 2));
      PetscCall(CompareRows(level, (PetscBool)(round > 0), &summed));
      Expect(round || level->op.galerkin || (PetscReal)summed >= share * level->galerkin.R.rows,
             "Only %" PetscInt_FMT " of %d rows are summed in runs", summed, level->galerkin.R.rows);
    }
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(DestroyProblem(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGrid(PetscInt dim, const PetscInt n[3], PetscInt dof, PetscBool periodic, PetscReal share)
{
  Problem problem = {0};

  PetscFunctionBeginUser;
  PetscCall(CreateRandom(dim, &problem.random));
  PetscCall(CreateGrid(dim, n, dof, periodic, &problem.dm));
  PetscCall(DMCreateMatrix(problem.dm, &problem.A));
  PetscCall(AddSprings(problem.dm, problem.random, problem.A));
  PetscCall(CheckLevels(&problem, share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Right angles leave two colours, and so rows that lie two slots apart. Their parents come in either order. */
static PetscErrorCode CheckTriangles(PetscReal shake, PetscReal share)
{
  Problem     problem = {0};
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(CreateRandom(0, &problem.random));
  PetscCall(CreateBox(2, 2, 7, shake, &problem.dm));
  PetscCall(CreateLaplacian(problem.dm, &problem.A));
  PetscCall(CheckLevels(&problem, ranks == 1 ? share : 0.0)); /* which depends on the partitioner */
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(CheckGrid(1, (PetscInt[]){1500, 1, 1}, 1, PETSC_FALSE, 0.8));
  PetscCall(CheckGrid(2, (PetscInt[]){601, 33, 1}, 1, PETSC_FALSE, 0.5));
  PetscCall(CheckGrid(2, (PetscInt[]){598, 26, 1}, 1, PETSC_TRUE, 0.5));
  PetscCall(CheckGrid(2, (PetscInt[]){300, 12, 1}, 2, PETSC_FALSE, 0.0));
  PetscCall(CheckGrid(3, (PetscInt[]){513, 9, 10}, 1, PETSC_FALSE, 0.3));
  PetscCall(CheckTriangles(0.0, 0.7));
  PetscCall(CheckTriangles(0.2, 0.5));
  PetscCall(PetscFinalize());
  return 0;
}
