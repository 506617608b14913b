// -vimg_replace: programs for PETSc's solvers get vimg, whatever they have set for those solvers.
// test: ranks=1,2
#include <petsc/private/pcimpl.h>
#include "snes/rows.h"
#include "sys/stock.h"

static PetscErrorCode GetPC(SNES snes, PC *pc)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectPetscs(SNES snes)
{
  SNESVIMGType method;

  PetscFunctionBeginUser;
  ExpectError(SNESVIMGGetType(snes, &method), "no SNESVIMG");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves from zero and returns the number of cycles. */
static PetscErrorCode Solve(Problem *p, PetscInt *cycles)
{
  PC       pc;
  PetscInt levels;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(p->u));
  PetscCall(ExpectSolution(p, Rope));
  PetscCall(GetPC(p->snes, &pc));
  PetscCall(PCVIMGGetLevels(pc, &levels));
  Expect(levels > 1, "There are no coarse levels");
  PetscCall(SNESGetLinearSolveIterations(p->snes, cycles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A replaced solver does just what SNESVIMG does with no settings. This ends the problem. */
static PetscErrorCode ExpectVIMG(Problem *p, const char name[])
{
  Problem   plain = {.row = RopeRow, .cells = p->cells, .grid = p->grid, .scale = p->scale};
  PetscInt  cycles, wanted;
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(Solve(p, &cycles));
  PetscCall(PetscObjectTypeCompare((PetscObject)p->snes, name, &same));
  Expect(same, "The solver has lost the name %s", name);
  PetscCall(Pose(&plain, 1));
  PetscCall(SNESSetType(plain.snes, SNESVIMG));
  PetscCall(SNESVISetVariableBounds(plain.snes, plain.lower, plain.upper));
  PetscCall(Solve(&plain, &wanted));
  Expect(cycles == wanted, "%d cycles, but SNESVIMG takes %d", (int)cycles, (int)wanted);
  PetscCall(Destroy(&plain));
  PetscCall(Destroy(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseLU(SNES snes)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPSetTolerances(ksp, 1e-14, 1e3, 1e3, 1));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ByCode(Problem *p)
{
  const SNESType names[] = {SNESVINEWTONRSLS, SNESVINEWTONSSLS};
  SNESLineSearch search;

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    PetscCall(Pose(p, 1));
    if (k < 2) PetscCall(ChooseLU(p->snes));
    PetscCall(SNESSetType(p->snes, names[k % 2]));
    if (k >= 2) PetscCall(ChooseLU(p->snes));
    PetscCall(SNESGetLineSearch(p->snes, &search));
    PetscCall(SNESLineSearchBTSetAlpha(search, 0.1));
    PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHCP));
    PetscCall(SNESVISetVariableBounds(p->snes, p->lower, p->upper));
    PetscCall(ExpectVIMG(p, names[k % 2]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWithOptions(Problem *p, const char text[], PetscOptions *options)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(options));
  PetscCall(PetscOptionsInsertString(*options, "-vi_snes_type vinewtonrsls"));
  PetscCall(PetscOptionsInsertString(*options, text));
  PetscCall(Pose(p, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)p->snes, *options));
  PetscCall(SNESGetKSP(p->snes, &ksp));
  PetscCall(PetscObjectSetOptions((PetscObject)ksp, *options));
  PetscCall(GetPC(p->snes, &pc));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, *options));
  PetscCall(SNESVISetVariableBounds(p->snes, p->lower, p->upper));
  PetscCall(SNESSetFromOptions(p->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ByOption(Problem *p)
{
  const char *const settings[] = {
      "-vi_ksp_type preonly -vi_pc_type lu -vi_pc_factor_mat_solver_type mumps -vi_snes_linesearch_type none",
      "-vi_ksp_type preonly -vi_snes_linesearch_type cp -vi_snes_stol 1",
      PetscDefined(HAVE_HYPRE) ? "-vi_ksp_type cg -vi_pc_type hypre -vi_ksp_rtol 1e-14" : "-vi_ksp_type cg",
      "-vi_ksp_type fgmres -vi_ksp_max_it 1 -vi_ksp_atol 1e3 -vi_ksp_error_if_not_converged -vi_snes_ksp_ew",
      "-vi_ksp_type richardson -vi_ksp_norm_type none -vi_ksp_convergence_test skip -vi_ksp_diagonal_scale"};
  PetscOptions options;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(settings); k++) {
    PetscCall(CreateWithOptions(p, settings[k], &options));
    PetscCall(ExpectVIMG(p, SNESVINEWTONRSLS));
    PetscCall(PetscOptionsDestroy(&options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyBounds(SNES snes, Vec lower, Vec upper)
{
  Problem *p;

  PetscFunctionBeginUser;
  PetscCall(SNESGetApplicationContext(snes, &p));
  PetscCall(VecCopy(p->lower, lower));
  PetscCall(VecCopy(p->upper, upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vectors or a callback, before or after the default type is set. Without bounds that type stays PETSc's. */
static PetscErrorCode BoundsAlone(Problem *p)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    PetscCall(Pose(p, 1));
    if (k >= 2) {
      PetscCall(SNESSetFromOptions(p->snes));
      PetscCall(SNESSolve(p->snes, NULL, p->u));
      PetscCall(ExpectPetscs(p->snes));
    }
    if (k % 2) PetscCall(SNESVISetComputeVariableBounds(p->snes, CopyBounds));
    else PetscCall(SNESVISetVariableBounds(p->snes, p->lower, p->upper));
    PetscCall(ExpectVIMG(p, SNESNEWTONLS));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* vimg's options and functions work, and to name the old solver again resets nothing. */
static PetscErrorCode Again(Problem *p)
{
  PetscOptions    options;
  PetscInt        cycles, touching;
  PCVIMGCycleType cycle;
  PCVIMGType      type;
  SNESVIMGType    method;
  PC              pc;
  IS              active;

  PetscFunctionBeginUser;
  PetscCall(CreateWithOptions(p, "-vi_ksp_type preonly -vi_pc_type lu -vi_pc_vimg_type monotone", &options));
  PetscCall(SNESVIMGSetType(p->snes, SNESVIMGPOLICY));
  PetscCall(Solve(p, &cycles));
  PetscCall(SNESVIMGGetActiveSets(p->snes, &active, NULL));
  PetscCall(ISGetSize(active, &touching));
  PetscCall(ISDestroy(&active));
  PetscInt wanted = 0;
  for (PetscInt i = 0; i < p->cells + 1; i++) wanted += Rope(p, i) == -p->scale;
  Expect(touching == wanted, "%d unknowns touch, not %d", (int)touching, (int)wanted);

  PetscCall(PetscOptionsSetValue(options, "-vi_pc_vimg_cycle", "w"));
  PetscCall(SNESSetType(p->snes, SNESVINEWTONRSLS));
  PetscCall(SNESSetFromOptions(p->snes));
  PetscCall(GetPC(p->snes, &pc));
  PetscCall(SNESVIMGGetType(p->snes, &method));
  PetscCall(PCVIMGGetType(pc, &type));
  PetscInt levels;
  PetscCall(PCVIMGGetLevels(pc, &levels));
  PetscCall(PCVIMGGetCycleType(pc, &cycle));
  Expect(levels > 0 && !strcmp(method, SNESVIMGPOLICY), "The solver was reset");
  Expect(type == PC_VIMG_MONOTONE && cycle == PC_VIMG_CYCLE_W, "The options of PCVIMG were not read");
  PetscCall(Solve(p, &cycles));

  /* PETSc's own solver is still there, and reads its options as ever. */
  PetscBool direct;
  PetscCall(VIMGSNESSetPetscType(p->snes, SNESVINEWTONRSLS));
  PetscCall(SNESSetFromOptions(p->snes));
  PetscCall(ExpectPetscs(p->snes));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &direct));
  Expect(direct, "-pc_type is still ignored");
  PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(VecShift(p->u, 1e-4));
  PetscCall(ExpectSolution(p, Rope));
  PetscCall(Destroy(p));
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NotReplaced(Problem *p, const char text[])
{
  PetscOptions options;

  PetscFunctionBeginUser;
  PetscCall(CreateWithOptions(p, text, &options));
  PetscCall(ExpectPetscs(p->snes));
  PetscCall(Destroy(p));
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option comes after the package in the first life of PETSc, and before it in the second. */
int main(int argc, char **argv)
{
  Problem p = {.row = RopeRow, .cells = 512, .grid = PETSC_TRUE, .scale = 1.0};

  if (MPI_Init(&argc, &argv)) return 1;
  for (int life = 0; life < 2; life++) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    if (life == 0) PetscCall(VIMGInitializePackage());
    if (life == 0) PetscCall(NotReplaced(&p, ""));
    PetscCall(PetscOptionsSetValue(NULL, "-vimg_replace", NULL));
    PetscCall(VIMGInitializePackage());
    PetscCall(NotReplaced(&p, "-vi_vimg_replace 0"));
    PetscCall(ByCode(&p));
    PetscCall(ByOption(&p));
    PetscCall(BoundsAlone(&p));
    PetscCall(Again(&p));
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}
