// Covers, overlap and colours: boxes get the fewest colours, and no two subdomains of one colour are coupled.
// test: ranks=1,3
#include "pc/viasm/schwarz.h"
#include "pc/viasm/grid.h"

/* Marks each unknown with the subdomain of this colour that holds it, and counts how many do. */
static PetscErrorCode Mark(const VIMGSubdomains *sub, PetscInt colour, Vec mark, Vec count)
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(mark));
  PetscCall(VecZeroEntries(count));
  for (PetscInt k = sub->first[colour]; k < sub->first[colour + 1]; k++)
    for (PetscInt e = sub->start[k]; e < sub->start[k + 1]; e++) {
      PetscCall(VecSetValue(mark, sub->index[e], sub->number[k] + 1.0, ADD_VALUES));
      PetscCall(VecSetValue(count, sub->index[e], 1.0, ADD_VALUES));
    }
  PetscCall(VecAssemblyBegin(mark));
  PetscCall(VecAssemblyEnd(mark));
  PetscCall(VecAssemblyBegin(count));
  PetscCall(VecAssemblyEnd(count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectUncoupled(const Grid *grid, const VIMGSubdomains *sub, PetscInt colour)
{
  Vec                count, all;
  VecScatter         scatter;
  const PetscScalar *mark;
  const PetscInt    *column;
  PetscInt           first, end, length;
  PetscReal          most;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(grid->x, &count));
  PetscCall(Mark(sub, colour, grid->x, count));
  PetscCall(VecMax(count, NULL, &most));
  ExpectNear(most, 1.0, 0.0);
  PetscCall(VecScatterCreateToAll(grid->x, &scatter, &all));
  PetscCall(VecScatterBegin(scatter, grid->x, all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, grid->x, all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(all, &mark));
  PetscCall(MatGetOwnershipRange(grid->A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(grid->A, i, &length, &column, NULL));
    for (PetscInt e = 0; e < length; e++)
      Expect(mark[i] * mark[column[e]] == 0.0 || mark[i] == mark[column[e]], "Subdomains of one colour are coupled");
    PetscCall(MatRestoreRow(grid->A, i, &length, &column, NULL));
  }
  PetscCall(VecRestoreArrayRead(all, &mark));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&all));
  PetscCall(VecDestroy(&count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(const Grid *grid, const char options[], PetscInt subdomains, PetscInt least, PetscInt most)
{
  KSP       ksp;
  PC        pc;
  PetscInt  total, colours;
  PetscReal largest;

  PetscFunctionBeginUser;
  PetscCall(GridCreateSolver(grid, PETSC_TRUE, options, &ksp, &pc));
  PetscCall(PCVIASMSetLevels(pc, 1, PC_VIASM_RESTRICTED_BOUNDS));
  PetscCall(PCSetUp(pc));
  PetscCall(PCVIASMGetCounts(pc, &total, &colours, NULL));
  Expect(total == subdomains && colours >= least && colours <= most, "%s gives %d subdomains in %d colours", options,
         (int)total, (int)colours);
  for (PetscInt c = 0; c < colours; c++) PetscCall(ExpectUncoupled(grid, VIMGSchwarzGetSpaces(pc, 0).subdomains, c));
  PetscCall(PCVIASMLabelUnknowns(pc, grid->x, grid->b));
  PetscCall(VecMax(grid->x, NULL, &largest));
  ExpectNear(largest, total - 1.0, 0.0);
  PetscCall(VecMax(grid->b, NULL, &largest));
  Expect(largest > 0.0 && largest < colours, "The colours are labelled up to %g", (double)largest);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last rank gives both subdomains: the unknowns below gap, and those from gap + 1 to end - 1. */
static PetscErrorCode SetUpWithGap(PC pc, PetscInt gap, PetscInt end, PetscInt overlap)
{
  PetscMPIInt rank, size;
  IS          sets[2];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, gap, 0, 1, &sets[0]));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, end - gap - 1, gap + 1, 1, &sets[1]));
  PetscCall(PCVIASMSetSubdomains(pc, rank == size - 1 ? 2 : 0, sets));
  PetscCall(ISDestroy(&sets[0]));
  PetscCall(ISDestroy(&sets[1]));
  PetscCall(PCVIASMSetOverlap(pc, overlap));
  PetscCall(PCSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckErrors(const Grid *grid, PetscInt all)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(GridCreateSolver(grid, PETSC_FALSE, "-pc_viasm_levels 1 -pc_viasm_decomposition boxes", &ksp, &pc));
  ExpectError(PCVIASMGetCounts(pc, NULL, NULL, NULL), "no subdomains before");
  ExpectError(PCSetUp(pc), "need the problem's DMDA or DMPlex");
  ExpectError(SetUpWithGap(pc, 700, all, 0), "leave unknown 700 uncovered");
  ExpectError(SetUpWithGap(pc, 700, all + 1, 0), "holds the index");
  PetscCall(SetUpWithGap(pc, 700, all, 1));
  ExpectError(PCVIASMSetDamping(pc, 2, (PetscReal[]){0.5, 0.0}, PETSC_FALSE), "must be positive");
  ExpectError(PCVIASMSetDamping(pc, 2, (PetscReal[]){0.5, NAN}, PETSC_TRUE), "must be positive");
  ExpectError(PCVIASMSetDamping(pc, 2, (PetscReal[]){0.5, 0.6}, PETSC_FALSE), "sum to 1.1");
  PetscCall(PCVIASMSetDamping(pc, 3, (PetscReal[]){0.2, 0.2, 0.2}, PETSC_FALSE));
  ExpectError(PCSetUp(pc), "has length 3, but it needs one value for each of 2 colours");
  PetscCall(PCVIASMSetDamping(pc, 2, (PetscReal[]){0.5, 0.6}, PETSC_TRUE));
  PetscCall(PCSetUp(pc));
  ExpectError(PCVIASMSetLevels(pc, 3, PC_VIASM_FINE_BOUNDS), "two levels only");
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(PCVIASMSetOverlap(pc, 1));
  ExpectError(PCVIASMGetOverlap(pc, NULL), "no PCVIASM");
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What an option sets, a getter returns. */
static PetscErrorCode CheckParameters(const Grid *grid)
{
  KSP                      ksp;
  PC                       pc;
  PCVIASMDecompositionType decomposition;
  PCVIASMCoarseBoundsType  bounds;
  PCVIMGUpdateType         levels, smoother;
  PCVIASMLocalSolverType   solver;
  PCVIASMAccelerationType  acceleration;
  PetscInt                 parts, size, overlap, count, n, sets;
  const PetscReal         *damping;
  PetscReal                rtol;
  PetscBool                overrelax;

  PetscFunctionBeginUser;
  PetscCall(GridCreateSolver(grid, PETSC_TRUE,
                             "-pc_viasm_decomposition cells -pc_viasm_subdomains 7 -pc_viasm_box_size 9 "
                             "-pc_viasm_overlap 3 -pc_viasm_levels 1 -pc_viasm_coarse_bounds fine "
                             "-pc_viasm_level_update multiplicative -pc_viasm_damping 0.5,0.75 -pc_viasm_overrelax "
                             "-pc_viasm_local_solver fista -pc_viasm_local_rtol 0.125 -pc_viasm_acceleration momentum",
                             &ksp, &pc));
  PetscCall(PCVIASMGetDecomposition(pc, &decomposition, &parts, &size));
  PetscCall(PCVIASMGetSubdomains(pc, &sets, NULL));
  PetscCall(PCVIASMGetOverlap(pc, &overlap));
  Expect(decomposition == PC_VIASM_CELLS && parts == 7 && size == 9 && sets == PETSC_DECIDE && overlap == 3,
         "Subdomains");
  PetscCall(PCVIASMGetLevels(pc, &count, &bounds));
  PetscCall(PCVIASMGetUpdates(pc, &levels, &smoother));
  Expect(count == 1 && bounds == PC_VIASM_FINE_BOUNDS && levels == PC_VIMG_MULTIPLICATIVE &&
             smoother == PC_VIMG_ADDITIVE,
         "Levels");
  PetscCall(PCVIASMGetDamping(pc, &n, &damping, &overrelax));
  Expect(n == 2 && damping[1] == 0.75 && overrelax, "Damping");
  PetscCall(PCVIASMGetLocalSolver(pc, &solver, &rtol));
  PetscCall(PCVIASMGetAcceleration(pc, &acceleration));
  Expect(solver == PC_VIASM_FISTA && rtol == 0.125 && acceleration == PC_VIASM_MOMENTUM, "Solver");
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Grid grid;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(GridCreate(41, DMDA_STENCIL_BOX, &grid));
  /* As many colours as boxes meet in a cell: the square of size / stride, rounded up. */
  PetscCall(Check(&grid, "-pc_viasm_box_size 12 -pc_viasm_overlap 1", 16, 4, 4));
  PetscCall(Check(&grid, "-pc_viasm_box_size 12 -pc_viasm_overlap 6", 36, 4, 4));
  PetscCall(Check(&grid, "-pc_viasm_box_size 12 -pc_viasm_overlap 7", 49, 9, 9));
  PetscCall(Check(&grid, "-pc_viasm_box_size 12 -pc_viasm_overlap 9", 121, 16, 16));
  PetscCall(Check(&grid, "-pc_viasm_subdomains 24 -pc_viasm_overlap 0", 24, 2, 5));
  PetscCall(Check(&grid, "-pc_viasm_subdomains 24 -pc_viasm_overlap 2", 24, 2, 7));
  PetscCall(CheckErrors(&grid, 41 * 41));
  PetscCall(CheckParameters(&grid));
  PetscCall(GridDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
