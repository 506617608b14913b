// The solvers use a program's own DMVIMGOps. The discretisation is by finite differences on a DMDA, of
// -u'' + u + u^3 = f on (0, 1) with no flux at the ends, under the obstacle u <= 8.
// test: ranks=1,2
#include <petscdmda.h>
#include "check.h"

enum { LEVELS = 3 };

typedef struct {
  DM       dm;
  Mat      K;
  Vec      mass, load, work;
  PetscInt jacobians, secants, updates, injections, interpolations, releases; /* calls on this level */
} Level;

static Level *GetLevel(Level levels[], DM dm)
{
  while (levels->dm != dm) levels++;
  return levels;
}

static PetscErrorCode Residual(PETSC_UNUSED SNES snes, Vec u, Vec F, void *ctx)
{
  const Level *level = (Level *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(F, u, u));
  PetscCall(VecShift(F, 1.0));
  PetscCall(VecPointwiseMult(F, F, u));
  PetscCall(VecAXPY(F, -1.0, level->load));
  PetscCall(VecPointwiseMult(F, F, level->mass));
  PetscCall(MatMultAdd(level->K, u, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u . (K u / 2 + M (u / 2 + u^3 / 4 - f)) */
static PetscErrorCode Energy(PETSC_UNUSED SNES snes, Vec u, PetscReal *energy, void *ctx)
{
  const Level *level = (Level *)ctx;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(level->work, u, u));
  PetscCall(VecShift(level->work, 2.0));
  PetscCall(VecPointwiseMult(level->work, level->work, u));
  PetscCall(VecAXPBY(level->work, -2.0, 0.5, level->load));
  PetscCall(VecPointwiseMult(level->work, level->work, level->mass));
  PetscCall(MatMultAdd(level->K, u, level->work, level->work));
  PetscCall(VecDot(level->work, u, energy));
  *energy /= 2.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K + M (1 + a^2 + a b + b^2) is the secant between a and b, and the Jacobian if they are equal. */
static PetscErrorCode AssembleSecant(const Level *level, Vec a, Vec b, Mat J)
{
  Vec square;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(a, &square));
  PetscCall(VecPointwiseMult(square, b, b));
  PetscCall(VecWAXPY(level->work, 1.0, a, b));
  PetscCall(VecPointwiseMult(level->work, level->work, a));
  PetscCall(VecAXPY(level->work, 1.0, square));
  PetscCall(VecShift(level->work, 1.0));
  PetscCall(VecPointwiseMult(level->work, level->work, level->mass));
  PetscCall(MatCopy(level->K, J, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(J, level->work, ADD_VALUES));
  PetscCall(VecDestroy(&square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec u, Mat J, PETSC_UNUSED Mat P, void *ctx)
{
  ((Level *)ctx)->jacobians++;
  return AssembleSecant((Level *)ctx, u, u, J);
}

static PetscErrorCode NewtonMatrix(SNES snes, Vec from, PETSC_UNUSED Vec Y, Vec X, Mat J, void *ctx)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &dm));
  Level *level = GetLevel((Level *)ctx, dm);

  level->secants++;
  if (from) level->updates++;
  PetscCall(AssembleSecant(level, from ? from : X, X, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LumpedMass(DM dm, Vec mass, void *ctx)
{
  return VecCopy(GetLevel((Level *)ctx, dm)->mass, mass);
}

static PetscErrorCode Inject(DM fine, Vec from, DM coarse, Vec to, void *ctx)
{
  Mat injection;

  PetscFunctionBeginUser;
  GetLevel((Level *)ctx, coarse)->injections++;
  PetscCall(DMCreateInjection(coarse, fine, &injection));
  PetscCall(MatRestrict(injection, from, to));
  PetscCall(MatDestroy(&injection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interpolate(DM coarse, Vec from, DM fine, Vec to, void *ctx)
{
  Mat P;

  PetscFunctionBeginUser;
  GetLevel((Level *)ctx, coarse)->interpolations++;
  PetscCall(DMCreateInterpolation(coarse, fine, &P, NULL));
  PetscCall(MatMult(P, from, to));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(DM dm, void *ctx)
{
  GetLevel((Level *)ctx, dm)->releases++;
  return PETSC_SUCCESS;
}

static PetscErrorCode Discretise(Level *level)
{
  DMDALocalInfo grid;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(level->dm, &grid));
  PetscCall(DMCreateMatrix(level->dm, &level->K));
  PetscCall(DMCreateGlobalVector(level->dm, &level->mass));
  PetscCall(VecDuplicate(level->mass, &level->load));
  PetscCall(VecDuplicate(level->mass, &level->work));
  const PetscReal h = 1.0 / (PetscReal)(grid.mx - 1);

  for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
    const PetscInt  columns[] = {i - 1, i, i + 1 < grid.mx ? i + 1 : -1};
    const PetscReal share     = i == 0 || i == grid.mx - 1 ? 0.5 : 1.0;

    PetscCall(MatSetValues(level->K, 1, &i, 3, columns, (PetscScalar[]){-1 / h, 2 * share / h, -1 / h}, INSERT_VALUES));
    PetscCall(VecSetValue(level->mass, i, share * h, INSERT_VALUES));
    PetscCall(VecSetValue(level->load, i, 1000.0 * h * (PetscReal)i, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(level->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(level->K, MAT_FINAL_ASSEMBLY));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecAssemblyBegin(k ? level->mass : level->load));
    PetscCall(VecAssemblyEnd(k ? level->mass : level->load));
  }
  PetscCall(DMSNESSetFunction(level->dm, Residual, level));
  PetscCall(DMSNESSetJacobian(level->dm, Jacobian, level));
  PetscCall(DMSNESSetObjective(level->dm, Energy, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From u = 0. A positive shift asks for one step of policy iteration. */
static PetscErrorCode Solve(Level levels[], const DMVIMGOps *ops, PetscReal shift, Vec u, PetscReal *first_energy)
{
  Level              *finest = &levels[LEVELS - 1];
  SNES                snes;
  SNESConvergedReason reason;
  Vec                 bound[2];

  PetscFunctionBeginUser;
  for (Level *l = levels; l <= finest; l++) {
    *l = (Level){.dm = l->dm, .K = l->K, .mass = l->mass, .load = l->load, .work = l->work};
    PetscCall(DMVIMGSetOps(l->dm, ops, levels));
  }
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESVIMG));
  PetscCall(SNESSetDM(snes, finest->dm));
  if (shift > 0.0) PetscCall(SNESVIMGSetType(snes, SNESVIMGPOLICY));
  if (shift > 0.0) PetscCall(SNESVIMGPolicySetShift(snes, shift));
  PetscCall(SNESSetTolerances(snes, 0.0, 1e-10, 0.0, shift > 0.0 || first_energy ? 1 : 50, PETSC_DEFAULT));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDuplicate(u, &bound[k]));
    PetscCall(VecSet(bound[k], k ? 8.0 : PETSC_NINFINITY));
  }
  PetscCall(SNESVISetVariableBounds(snes, bound[0], bound[1]));
  PetscCall(VecZeroEntries(u));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  Expect(reason > 0 || shift > 0.0 || first_energy, "The solve ended with %s", SNESConvergedReasons[reason]);
  if (first_energy) PetscCall(Energy(snes, u, first_energy, finest));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&bound[k]));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTable(Level levels[], Vec u, Vec solution)
{
  const DMVIMGOps nested = {.inject = Inject, .interpolate = Interpolate, .release = Release};
  Level          *finest = &levels[LEVELS - 1];
  PetscReal       least, plain, started;

  PetscFunctionBeginUser;
  PetscCall(Solve(levels, NULL, 0.0, solution, NULL));
  PetscCall(Energy(NULL, solution, &least, finest));

  PetscCall(Solve(levels, &(DMVIMGOps){.newtonmatrix = NewtonMatrix}, 0.0, u, NULL));
  /* The stopping test takes one true Jacobian for its rounding floor. */
  Expect(finest->jacobians <= 1 && finest->updates && finest->secants > finest->updates,
         "%d Jacobians and %d secant matrices, %d of them updates", (int)finest->jacobians, (int)finest->secants,
         (int)finest->updates);
  PetscCall(ExpectVecNear(u, solution, 1e-7));

  PetscCall(Solve(levels, &nested, 0.0, u, NULL));
  for (const Level *l = levels; l < finest; l++)
    Expect(l->injections && l->jacobians && l->interpolations == 1 && l->releases == 1,
           "Nested iteration skipped level %d", (int)(l - levels));
  PetscCall(ExpectVecNear(u, solution, 1e-7));
  PetscCall(Solve(levels, NULL, 0.0, u, &plain));
  PetscCall(Solve(levels, &nested, 0.0, u, &started));
  Expect(started - least < 0.01 * (plain - least),
         "After one step the energy is %g too high, and %g with no nested start", (double)(started - least),
         (double)(plain - least));

  /* A huge shift leaves the step M^-1 (M f) / shift, which is M f / shift for a solver that takes M to be 1. */
  PetscCall(Solve(levels, &(DMVIMGOps){.lumpedmass = LumpedMass}, 1e12, u, NULL));
  PetscCall(VecScale(u, 1e12));
  PetscCall(ExpectVecNear(u, finest->load, 1e-3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Level levels[LEVELS] = {0};
  Vec   u, solution;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 33, 1, 1, NULL, &levels[0].dm));
  PetscCall(DMSetUp(levels[0].dm));
  for (int l = 1; l < LEVELS; l++) {
    PetscCall(DMRefine(levels[l - 1].dm, PETSC_COMM_WORLD, &levels[l].dm));
    PetscCall(DMSetCoarseDM(levels[l].dm, levels[l - 1].dm));
  }
  for (int l = 0; l < LEVELS; l++) PetscCall(Discretise(&levels[l]));
  PetscCall(DMCreateGlobalVector(levels[LEVELS - 1].dm, &u));
  PetscCall(VecDuplicate(u, &solution));
  PetscCall(CheckTable(levels, u, solution));
  ExpectError(DMVIMGSetOps(levels[0].dm, &(DMVIMGOps){.inject = Inject}, NULL), "both inject and interpolate");
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&solution));
  for (Level *l = levels; l < levels + LEVELS; l++) {
    PetscCall(MatDestroy(&l->K));
    PetscCall(VecDestroy(&l->mass));
    PetscCall(VecDestroy(&l->load));
    PetscCall(VecDestroy(&l->work));
    PetscCall(DMDestroy(&l->dm));
  }
  PetscCall(PetscFinalize());
  return 0;
}
