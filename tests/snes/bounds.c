// Awkward guesses and bounds, and the ways to give them. test_solvers.py runs this for every solver.
#include <float.h>
#include "snes/rows.h"

static PetscReal Tension(const Problem *p, PetscInt index)
{
  const PetscReal from_middle = PetscAbsReal(Position(p, index) - 0.5), weight = p->grid ? 1.0 / p->cells : 1.0;

  return weight * p->scale * (from_middle < 0.25 ? 32 : (from_middle == 0.25 ? 16 : 0));
}

static PetscErrorCode InfeasibleGuess(Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(Create(p, 1));
  PetscCall(VecSet(p->u, -5.0));
  PetscCall(ExpectSolution(p, Rope));
  PetscCall(ExpectEntries(p, p->F, Tension, 1e-5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A call below the bound is fatal, since a solver might pass over a NaN. */
static void LogarithmRow(PETSC_UNUSED const Problem *p, Row *row)
{
  const PetscScalar u = Value(row, row->index);

  PetscCheckAbort(u >= 1e-6, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The residual was called at %g", (double)u);
  row->f = RowWeight(p, row) * (PetscLogReal(u) + 1);
  AddDerivative(row, row->index, RowWeight(p, row) / u);
}

static PetscReal OneOverE(PETSC_UNUSED const Problem *p, PETSC_UNUSED PetscInt index)
{
  return PetscExpReal(-1.0);
}

static PetscErrorCode Logarithm(Problem *p)
{
  PetscFunctionBeginUser;
  p->row = LogarithmRow;
  PetscCall(Create(p, 1));
  PetscCall(VecSet(p->lower, 1e-6));
  PetscCall(VecSet(p->u, -1.0));
  PetscCall(ExpectSolution(p, OneOverE));
  PetscCall(VecSet(p->u, 10.0));
  PetscCall(ExpectSolution(p, OneOverE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal TwoRopes(const Problem *p, PetscInt index)
{
  return 16 * PetscSqr(PetscAbsReal(Position(p, index) - 0.5) - 0.25) - 1;
}

static PetscErrorCode EqualBounds(Problem *p)
{
  const PetscInt middle = p->cells / 2 - Node(p, 0);

  PetscFunctionBeginUser;
  PetscCall(Create(p, 1));
  PetscCall(SetEntry(p->lower, middle, 0.0));
  PetscCall(SetEntry(p->upper, middle, 0.0));
  PetscCall(ExpectSolution(p, TwoRopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the errors, the same solver must still work. */
static PetscErrorCode ImpossibleBounds(Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(Create(p, 1));
  PetscCall(SetEntry(p->upper, 5, -2.0));
  ExpectError(SNESSolve(p->snes, NULL, p->u), "index 5");
  PetscCall(SetEntry(p->upper, 5, NAN));
  ExpectError(SNESSolve(p->snes, NULL, p->u), "index 5");
  PetscCall(SetEntry(p->upper, 5, PETSC_INFINITY));
  PetscCall(SetEntry(p->lower, 3, NAN));
  ExpectError(SNESSolve(p->snes, NULL, p->u), "index 3");
  PetscCall(SetEntry(p->lower, 3, -1.0));
  PetscCall(ExpectSolution(p, Rope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Parabola(const Problem *p, PetscInt index)
{
  return 16 * Position(p, index) * (Position(p, index) - 1);
}

/* The rope on a table at -1/4, which on the coarsest grid touches every free node. */
static PetscReal HighTable(const Problem *p, PetscInt index)
{
  return 16 * PetscSqr(PetscMax(PetscAbsReal(Position(p, index) - 0.5) - 0.375, 0.0)) - 0.25;
}

static PetscErrorCode InfiniteBounds(Problem *p)
{
  const PetscReal infinities[] = {-INFINITY, PETSC_NINFINITY, -DBL_MAX};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(infinities); k++) {
    PetscCall(Destroy(p));
    PetscCall(Create(p, 1));
    PetscCall(VecSet(p->lower, infinities[k]));
    PetscCall(VecSet(p->upper, -infinities[k]));
    PetscCall(ExpectSolution(p, Parabola));
    PetscCall(VecSet(p->lower, -1.0));
    PetscCall(ExpectSolution(p, Rope));
    PetscCall(VecSet(p->lower, -0.25));
    PetscCall(ExpectSolution(p, HighTable));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scaled(Problem *p)
{
  const PetscScalar *u;
  PetscInt           start, end;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    p->scale = k ? 1e10 : 1e-10;
    PetscCall(Destroy(p));
    PetscCall(Create(p, 1));
    PetscCall(ExpectSolution(p, Rope));
    PetscCall(VecGetOwnershipRange(p->u, &start, &end));
    PetscCall(VecGetArrayRead(p->u, &u));
    for (PetscInt i = start; i < end; i++)
      Expect((u[i - start] == -p->scale) == (Tension(p, i) > 0.0), "Unknown %d is in the wrong set", (int)i);
    PetscCall(VecRestoreArrayRead(p->u, &u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundsOfDM(PETSC_UNUSED DM dm, Vec lower, Vec upper)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(lower, -1.0));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundsOfSNES(PETSC_UNUSED SNES snes, Vec lower, Vec upper)
{
  return BoundsOfDM(NULL, lower, upper);
}

static PetscErrorCode GiveBounds(Problem *p, PetscInt way)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(p->snes, &dm));
  if (way == 0) PetscCall(SNESVISetVariableBounds(p->snes, p->lower, p->upper));
  else if (way == 1) PetscCall(SNESVISetComputeVariableBounds(p->snes, BoundsOfSNES));
  else PetscCall(DMSetVariableBounds(dm, BoundsOfDM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three ways, each before or after the type, and each with or without a set-up before there is a solution. */
static PetscErrorCode WaysToGiveBounds(Problem *p)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 12; k++) {
    const PetscInt way = k % 3, late = k / 3 % 2, early_set_up = k / 6;

    if (p->cells > 8 && late != early_set_up) continue;
    PetscCall(Destroy(p));
    PetscCall(Pose(p, 1));
    if (!late) PetscCall(GiveBounds(p, way));
    PetscCall(SNESSetFromOptions(p->snes));
    if (late) PetscCall(GiveBounds(p, way));
    if (early_set_up) PetscCall(SNESSetUp(p->snes));
    PetscCall(ExpectSolution(p, Rope));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WeightlessRow(const Problem *p, Row *row)
{
  AddRod(p, row, Node(p, row->index), 1, 1.0, 0.0);
}

static PetscReal Weight(const Problem *p, PetscInt index)
{
  return p->grid ? (index % p->cells ? -32.0 / p->cells : 0.0) : -32.0;
}

static PetscErrorCode RightHandSide(Problem *p)
{
  SNESConvergedReason reason;
  Vec                 b;

  PetscFunctionBeginUser;
  p->row = WeightlessRow;
  PetscCall(Create(p, 1));
  PetscCall(VecDuplicate(p->u, &b));
  PetscCall(Fill(p, Weight, b));
  PetscCall(Attempt(p, b, &reason));
  Expect(reason > 0, "The solve ended with %s", SNESConvergedReasons[reason]);
  PetscCall(ExpectEntries(p, p->u, Rope, 1e-7));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On four ranks and eight cells, the local sizes are 2, 0, 3 and 2. */
static PetscErrorCode EmptyRank(Problem *p)
{
  PetscMPIInt rank, size;
  PetscInt    own;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (size != 4) PetscFunctionReturn(PETSC_SUCCESS);
  own    = rank == 1 ? 0 : (rank == 2 ? p->cells / 2 - 1 : p->cells / 4);
  p->own = &own;
  PetscCall(Create(p, 1));
  p->own = NULL;
  PetscCall(ExpectSolution(p, Rope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"infeasible_guess", InfeasibleGuess, ON_BOTH},
      {"logarithm", Logarithm, ON_BOTH},
      {"equal_bounds", EqualBounds, ON_BOTH},
      {"impossible_bounds", ImpossibleBounds, ON_BOTH},
      {"infinite_bounds", InfiniteBounds, ON_BOTH},
      {"scaled", Scaled, ON_BOTH},
      {"ways_to_give_bounds", WaysToGiveBounds, ON_BOTH},
      {"right_hand_side", RightHandSide, ON_BOTH},
      {"empty_rank", EmptyRank, ON_MATRIX},
  };

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RunCases(cases, PETSC_STATIC_ARRAY_LENGTH(cases)));
  PetscCall(PetscFinalize());
  return 0;
}
