// Awkward residuals and matrices. test_solvers.py runs this for every solver.
#include "snes/rows.h"

/* The last unknown appears in no equation. Its row is empty, or holds a zero. */
static void IdleRow(const Problem *p, Row *row)
{
  if (row->index < p->cells - 1) RopeRow(p, row);
  else if (p->variant) AddLinear(row, row->index, 0.0);
}

static PetscReal RopeAndHalf(const Problem *p, PetscInt index)
{
  return index < p->cells - 1 ? Rope(p, index) : 0.5;
}

static PetscErrorCode ZeroRow(Problem *p)
{
  PetscFunctionBeginUser;
  p->row  = IdleRow;
  p->size = p->cells;
  for (p->variant = 1; p->variant >= 0; p->variant--) {
    PetscCall(Destroy(p));
    PetscCall(Create(p, 1));
    PetscCall(SetEntry(p->lower, p->size - 1, 0.0));
    PetscCall(SetEntry(p->upper, p->size - 1, 1.0));
    PetscCall(SetEntry(p->u, p->size - 1, 0.5));
    PetscCall(ExpectSolution(p, RopeAndHalf));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectFailure(Problem *p, PetscInt iterations, PetscReal guess)
{
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(SNESSetTolerances(p->snes, 1e-50, 1e-14, PETSC_DEFAULT, iterations, PETSC_DEFAULT));
  PetscCall(VecSet(p->u, guess));
  PetscCall(Attempt(p, NULL, &reason));
  Expect(reason < 0, "The solve ended with %s", SNESConvergedReasons[reason]);
  PetscCall(SNESSetErrorIfNotConverged(p->snes, PETSC_TRUE));
  PetscCall(VecSet(p->u, guess));
  ExpectError(SNESSolve(p->snes, NULL, p->u), "not converged");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PushRow(PETSC_UNUSED const Problem *p, Row *row)
{
  AddLinear(row, row->index, 0.0);
  row->f = -1.0;
}

static PetscErrorCode NoSolution(Problem *p)
{
  PetscFunctionBeginUser;
  p->row = PushRow;
  PetscCall(Create(p, 1));
  PetscCall(VecSet(p->lower, 0.0));
  PetscCall(ExpectFailure(p, 30, 0.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The middle row is NaN everywhere, or only near the solution. */
static void BrokenRow(const Problem *p, Row *row)
{
  RopeRow(p, row);
  if (row->index == row->size / 2 && (p->variant || Value(row, row->index) < -0.5)) row->f = NAN;
}

static PetscErrorCode NotANumber(Problem *p)
{
  PetscFunctionBeginUser;
  p->row = BrokenRow;
  for (p->variant = 0; p->variant < 2; p->variant++) {
    PetscCall(Destroy(p));
    PetscCall(Create(p, 1));
    PetscCall(ExpectFailure(p, 5, 0.0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One iteration can solve the rope, so it gets a cubic term. */
static void CubicRow(const Problem *p, Row *row)
{
  const PetscScalar u = Value(row, row->index);

  RopeRow(p, row);
  row->f += 50 * RowWeight(p, row) * u * u * u;
  AddDerivative(row, row->index, 150 * RowWeight(p, row) * u * u);
}

static PetscErrorCode OneIteration(Problem *p)
{
  PetscFunctionBeginUser;
  p->row = CubicRow;
  PetscCall(Create(p, 1));
  PetscCall(ExpectFailure(p, 1, 3.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { BY_IDENTITY, BY_PENALTY, BY_BOUNDS };

/* The gradient of the integral of 4 d + d'^2 / 4 on (-1, 1), with twice the problem's cells and free ends. */
static void DamageRow(const Problem *p, Row *row)
{
  const PetscInt  i = row->index, last = row->size - 1;
  const PetscReal h = 2.0 / last;

  if (2 * i == last && p->variant != BY_BOUNDS) {
    row->f = (p->variant == BY_PENALTY ? 1e30 : 1.0) * (Value(row, i) - 1);
    AddDerivative(row, i, p->variant == BY_PENALTY ? 1e30 : 1.0);
    if (p->variant == BY_IDENTITY) return;
  }
  for (PetscInt j = i - 1; j <= i + 1; j += 2) {
    if (j < 0 || j > last) continue;
    AddLinear(row, i, 0.5 / h);
    AddLinear(row, j, -0.5 / h);
    row->f += 2 * h;
  }
}

static PetscReal Damage(const Problem *p, PetscInt index)
{
  return PetscSqr(PetscMax(1 - 2 * PetscAbsReal(2.0 * index / p->cells - 1), 0.0));
}

static PetscErrorCode DamageProfile(Problem *p)
{
  PetscFunctionBeginUser;
  p->row = DamageRow;
  p->cells *= 2;
  p->size = p->cells + 1;
  for (p->variant = BY_IDENTITY; p->variant <= BY_BOUNDS; p->variant++) {
    PetscCall(Destroy(p));
    PetscCall(Create(p, 1));
    PetscCall(VecSet(p->lower, 0.0));
    PetscCall(VecSet(p->upper, 1.0));
    if (p->variant == BY_BOUNDS) PetscCall(SetEntry(p->lower, p->cells / 2, 1.0));
    PetscCall(ExpectSolution(p, Damage));
    PetscCall(VecCopy(p->u, p->lower));
    PetscCall(ExpectSolution(p, Damage));
    PetscCall(ExpectVecNear(p->u, p->lower, 1e-9));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rope u, and a field v with v - u = 0. Variant 1 interlaces them. */
static PetscBool IsCopy(const Problem *p, PetscInt index)
{
  return (PetscBool)(p->variant ? index % 2 : index >= p->cells - 1);
}

static PetscInt SharedIndex(const Problem *p, PetscInt index)
{
  return p->variant ? index / 2 : index % (p->cells - 1);
}

static void CopyRow(const Problem *p, Row *row)
{
  if (IsCopy(p, row->index)) {
    AddLinear(row, row->index, 1.0);
    AddLinear(row, row->index - (p->variant ? 1 : p->cells - 1), -1.0);
  } else AddRod(p, row, Node(p, SharedIndex(p, row->index)), 1 + p->variant, 1.0, 32.0);
}

static PetscReal CopyLower(const Problem *p, PetscInt index)
{
  return IsCopy(p, index) ? PETSC_NINFINITY : -1.0;
}

static PetscReal RopeTwice(const Problem *p, PetscInt index)
{
  return Rope(p, SharedIndex(p, index));
}

static PetscErrorCode SecondField(Problem *p)
{
  PetscFunctionBeginUser;
  p->row  = CopyRow;
  p->size = 2 * (p->cells - 1);
  for (p->variant = 0; p->variant < 2; p->variant++) {
    PetscCall(Destroy(p));
    PetscCall(Create(p, 1 + p->variant));
    PetscCall(Fill(p, CopyLower, p->lower));
    PetscCall(ExpectSolution(p, RopeTwice));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasLadder(SNES snes, PetscBool *ladder)
{
  PetscBool method, cycle, pc;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESVIMG, ladder));
  PetscCall(PetscOptionsHasName(NULL, "vi_", "-snes_vimg_type", &method));
  PetscCall(PetscOptionsHasName(NULL, "vi_", "-pc_vimg_type", &cycle));
  PetscCall(PetscOptionsHasName(NULL, "vi_", "-pc_type", &pc));
  if (method || cycle || pc) *ladder = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixFree(Problem *p)
{
  PetscBool ladder;
  Mat       J;

  PetscFunctionBeginUser;
  for (PetscInt assembled = 1; assembled >= 0; assembled--) {
    PetscCall(Destroy(p));
    PetscCall(Create(p, 1));
    PetscCall(MatCreateSNESMF(p->snes, &J));
    if (assembled) {
      PetscCall(SNESSetJacobian(p->snes, J, p->A, Jacobian, p));
      PetscCall(ExpectSolution(p, Rope));
    } else {
      PetscCall(SNESSetJacobian(p->snes, J, J, MatMFFDComputeJacobian, NULL));
      PetscCall(HasLadder(p->snes, &ladder));
      if (!ladder) ExpectError(SNESSolve(p->snes, NULL, p->u), "assembled preconditioning matrix");
      else if (p->cells < 100)
        PetscCall(ExpectSolution(p, Rope)); /* with no preconditioner, only a small one is quick */
    }
    PetscCall(MatDestroy(&J));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An ice sheet on (-3, 3): -(H^3)'' = 1 for |x| < 1 and -1 elsewhere. Its Jacobian vanishes at H = 0. */
static void IceRow(const Problem *p, Row *row)
{
  const PetscInt  node = Node(p, row->index), cells = Cells(p, row);
  const PetscReal h = 6.0 / cells, x = PetscAbsReal(node * h - 3);

  if (node == 0 || node == cells) {
    AddLinear(row, row->index, 1.0);
    return;
  }
  row->f = -PetscClipInterval(2 * (1 - x), -h, h);
  for (PetscInt k = -1; k <= 1; k++) {
    if (node + k == 0 || node + k == cells) continue;
    const PetscScalar H = Value(row, row->index + k), a = (k ? -1.0 : 2.0) / h;

    row->f += a * H * H * H;
    AddDerivative(row, row->index + k, 3 * a * H * H);
  }
}

static PetscReal IceCubed(const Problem *p, PetscInt index)
{
  const PetscReal x = PetscAbsReal(6 * Position(p, index) - 3);

  return x < 1 ? 1 - x * x / 2 : PetscSqr(PetscMax(2 - x, 0.0)) / 2;
}

static PetscErrorCode ZeroJacobian(Problem *p)
{
  SNESConvergedReason reason;
  PetscBool           ladder;

  PetscFunctionBeginUser;
  p->row = IceRow;
  PetscCall(Create(p, 1));
  PetscCall(HasLadder(p->snes, &ladder));
  PetscCall(SNESSetTolerances(p->snes, 1e-50, 1e-9, PETSC_DEFAULT, ladder ? 60 + p->cells : 60, PETSC_DEFAULT));
  PetscCall(VecSet(p->lower, 0.0));
  PetscCall(Attempt(p, NULL, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s\n", SNESConvergedReasons[reason]));
  Expect(reason > 0 || !ladder, "The default method has failed");
  if (reason < 0) PetscFunctionReturn(PETSC_SUCCESS); /* the others may fail, if they say so */
  PetscCall(VecPow(p->u, 3.0));
  PetscCall(ExpectEntries(p, p->u, IceCubed, PetscSqr(6.0 / p->cells) / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FallingRow(PETSC_UNUSED const Problem *p, Row *row)
{
  AddLinear(row, row->index, -8.0);
  row->f += 2.0;
}

static PetscReal Quarter(PETSC_UNUSED const Problem *p, PETSC_UNUSED PetscInt index)
{
  return 0.25;
}

/* Both bounds are solutions too. The one to find is Newton's. */
static PetscErrorCode NegativeSlope(Problem *p)
{
  PetscBool ladder;

  PetscFunctionBeginUser;
  p->row = FallingRow;
  PetscCall(Create(p, 1));
  PetscCall(VecSet(p->lower, -10.0));
  PetscCall(VecSet(p->upper, 10.0));
  PetscCall(HasLadder(p->snes, &ladder));
  if (ladder) PetscCall(ExpectSolution(p, Quarter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rope's table as a penalty, and no bound. */
static void KinkedRow(const Problem *p, Row *row)
{
  const PetscScalar depth = Value(row, row->index) + 1, penalty = depth < 0.0 ? 1e8 * RowWeight(p, row) : 0.0;

  RopeRow(p, row);
  row->f += penalty * depth;
  AddDerivative(row, row->index, penalty);
}

static PetscErrorCode Kink(Problem *p)
{
  SNESConvergedReason reason;
  PetscBool           ladder;

  PetscFunctionBeginUser;
  p->row = KinkedRow;
  PetscCall(Create(p, 1));
  PetscCall(HasLadder(p->snes, &ladder));
  if (!ladder || p->cells > 100) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(p->lower, PETSC_NINFINITY));
  PetscCall(SNESSetTolerances(p->snes, 1e-50, 1e-9, PETSC_DEFAULT, p->cells, PETSC_DEFAULT));
  PetscCall(Attempt(p, NULL, &reason));
  Expect(reason > 0, "The solve ended with %s", SNESConvergedReasons[reason]);
  PetscCall(ExpectEntries(p, p->u, Rope, 1e-6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A free rod whose loads nearly cancel. What is left of them lifts it off its floor for ever. */
static void LiftedRow(const Problem *p, Row *row)
{
  for (PetscInt j = row->index - 1; j <= row->index + 1; j += 2) {
    if (j < 0 || j >= row->size) continue;
    AddLinear(row, row->index, 1.0 / 3);
    AddLinear(row, j, -1.0 / 3);
  }
  row->f -= PetscCosReal(2 * PETSC_PI * (row->index + 0.5) / row->size) + PetscPowRealInt(0.1, p->variant);
}

static PetscErrorCode LiftOff(Problem *p)
{
  SNESConvergedReason reason;
  PetscBool           ladder;

  PetscFunctionBeginUser;
  p->row = LiftedRow;
  for (p->variant = 2; p->variant <= 5; p->variant++) {
    PetscCall(Destroy(p));
    PetscCall(Create(p, 1));
    PetscCall(HasLadder(p->snes, &ladder));
    if (!ladder || p->cells > 100) break;
    PetscCall(Attempt(p, NULL, &reason));
    Expect(reason < 0, "A net load of 1e-%d ends with %s", (int)p->variant, SNESConvergedReasons[reason]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The value that an unknown of the elastic square is held at, or NaN. */
static PetscReal HeldAt(const Problem *p, PetscInt index)
{
  if (index % 2) return index / 2 / (p->cells + 1) == p->cells ? -0.02 : NAN;
  return index / 2 % (p->cells + 1) == 0 ? 0.0 : NAN;
}

/* The integral over a square of d_i phi_a d_j phi_b, for the bilinear functions of the corners with the bits a and b. */
static PetscReal GradientProduct(PetscInt a, PetscInt i, PetscInt b, PetscInt j)
{
  const PetscReal sign = !(a & (i + 1)) == !(b & (j + 1)) ? 1.0 : -1.0;

  return i != j ? sign / 4 : sign * ((a ^ b) & (2 - i) ? 1.0 / 6 : 1.0 / 3);
}

/* Young's modulus is 1 and Poisson's ratio 0. */
static void ElasticRow(const Problem *p, Row *row)
{
  const PetscInt side = p->cells + 1, i = row->index % 2, x = row->index / 2 % side, y = row->index / 2 / side;

  if (!PetscIsNanReal(HeldAt(p, row->index))) {
    AddLinear(row, row->index, 1.0);
    row->f -= HeldAt(p, row->index);
    return;
  }
  for (PetscInt k = 0; k < 32; k++) {
    const PetscInt a = k / 8, b = k / 2 % 4, j = k % 2, left = x - a % 2, bottom = y - a / 2;
    const PetscInt column = 2 * ((bottom + b / 2) * side + left + b % 2) + j;

    if (left < 0 || left >= p->cells || bottom < 0 || bottom >= p->cells) continue;
    const PetscReal laplace = i == j ? GradientProduct(a, 0, b, 0) + GradientProduct(a, 1, b, 1) : 0.0;
    const PetscReal value   = (laplace + GradientProduct(a, j, b, i)) / 2;

    if (PetscIsNanReal(HeldAt(p, column))) AddLinear(row, column, value);
    else row->f += value * HeldAt(p, column);
  }
}

static PetscReal Floor(const Problem *p, PetscInt index)
{
  return index % 2 && index / 2 <= p->cells ? -0.01 : PETSC_NINFINITY;
}

static PetscReal Squeezed(const Problem *p, PetscInt index)
{
  const PetscInt y = index / 2 / (p->cells + 1);

  return index % 2 ? -0.01 * (1 + (PetscReal)y / p->cells) : 0.0;
}

static PetscReal FloorForce(const Problem *p, PetscInt index)
{
  return Floor(p, index) == -0.01 ? (index / 2 % p->cells ? 0.01 : 0.005) / p->cells : 0.0;
}

/* It has no near null space, which the tutorial on contact covers. The subspace method only sweeps so few unknowns. */
static PetscErrorCode ElasticSquare(Problem *p)
{
  PetscFunctionBeginUser;
  p->row   = ElasticRow;
  p->cells = PetscMin(p->cells, p->patches ? 4 : 20);
  p->size  = 2 * PetscSqr(p->cells + 1);
  PetscCall(Create(p, 2));
  PetscCall(Fill(p, Floor, p->lower));
  PetscCall(ExpectSolution(p, Squeezed));
  PetscCall(ExpectEntries(p, p->F, FloorForce, 1e-10));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two ropes side by side, so that there are blocks. */
static void PairRow(const Problem *p, Row *row)
{
  AddRod(p, row, Node(p, row->index / 2), 2, 1.0, 32.0);
}

static PetscErrorCode Formats(Problem *p)
{
  const MatType formats[] = {MATAIJ, MATBAIJ, MATSBAIJ};

  PetscFunctionBeginUser;
  p->row     = PairRow;
  p->variant = 1;
  p->size    = 2 * (p->cells - 1);
  for (PetscInt k = 0; k < 5; k++) {
    p->format = formats[k % 3];
    PetscCall(Destroy(p));
    PetscCall(Create(p, k < 3 ? 2 : 1));
    PetscCall(ExpectSolution(p, RopeTwice));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Variant 1 is twice as stiff and heavy. Variant 2 adds springs between mirror images, which the rope leaves slack. */
static void ChangingRow(const Problem *p, Row *row)
{
  const PetscReal stiffness = p->variant ? 2.0 : 1.0;

  AddRod(p, row, Node(p, row->index), 1, stiffness, 32 * stiffness * p->scale);
  if (p->variant < 2) return;
  AddLinear(row, row->index, 1e3 * p->cells);
  AddLinear(row, row->size - 1 - row->index, -1e3 * p->cells);
}

static PetscErrorCode RepeatedSolves(Problem *p)
{
  PetscFunctionBeginUser;
  p->row = ChangingRow;
  PetscCall(Create(p, 1));
  for (PetscInt k = 0; k < 5; k++) {
    if (k == 3) { /* another matrix, with the first pattern */
      PetscCall(MatDestroy(&p->A));
      PetscCall(CreateMatrix(p, 1));
      PetscCall(SNESSetJacobian(p->snes, p->A, p->A, Jacobian, p));
    }
    p->variant = k % 3;
    p->scale   = 1.0 + k;
    PetscCall(MatSetOption(p->A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(VecSet(p->lower, -p->scale));
    PetscCall(VecSetRandom(p->u, NULL));
    PetscCall(ExpectSolution(p, Rope));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"zero_row", ZeroRow, ON_MATRIX},
      {"no_solution", NoSolution, ON_BOTH},
      {"not_a_number", NotANumber, ON_BOTH},
      {"one_iteration", OneIteration, ON_BOTH},
      {"damage_profile", DamageProfile, ON_BOTH},
      {"second_field", SecondField, ON_MATRIX | NO_ENERGY},
      {"matrix_free", MatrixFree, ON_BOTH},
      {"zero_jacobian", ZeroJacobian, ON_BOTH | NO_ENERGY},
      {"kink", Kink, ON_BOTH | NO_ENERGY},
      {"lift_off", LiftOff, ON_MATRIX | NO_ENERGY},
      {"negative_slope", NegativeSlope, ON_BOTH | NO_ENERGY},
      {"elastic_square", ElasticSquare, ON_MATRIX},
      {"formats", Formats, ON_MATRIX},
      {"repeated_solves", RepeatedSolves, ON_MATRIX},
  };

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(RunCases(cases, PETSC_STATIC_ARRAY_LENGTH(cases)));
  PetscCall(PetscFinalize());
  return 0;
}
