// The local solvers, on seeded problems that are made from their solutions, and the line search.
// test: ranks=1
#include "bounds/search.h"
#include "check.h"
#include "pc/viasm/local/local.h"

enum { N = 12 };

/* The gradient is A w + cubic w^3 + load. */
typedef struct {
  PetscScalar A[N][N], load[N], lower[N], upper[N], solution[N];
  PetscReal   cubic;
  PetscInt    hessians;
} Problem;

static PetscReal Random(void)
{
  static uint64_t state = 1;

  state = state * 6364136223846793005U + 1442695040888963407U;
  return (PetscReal)(state >> 40) / (1 << 23) - 1.0;
}

static PetscErrorCode Evaluate(void *ctx, const PetscScalar w[], PetscScalar gradient[], Mat *hessian)
{
  Problem *p = (Problem *)ctx;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < N; i++) {
    gradient[i] = p->load[i] + p->cubic * w[i] * w[i] * w[i];
    for (PetscInt j = 0; j < N; j++) gradient[i] += p->A[i][j] * w[j];
  }
  if (!hessian) PetscFunctionReturn(PETSC_SUCCESS);
  p->hessians++;
  if (!*hessian) PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, N, N, N, NULL, hessian));
  for (PetscInt i = 0; i < N; i++)
    for (PetscInt j = 0; j < N; j++)
      PetscCall(MatSetValue(*hessian, i, j, p->A[i][j] + (i == j ? 3 * p->cubic * w[i] * w[i] : 0.0), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*hessian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*hessian, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Positive definite, but no M-matrix. */
static void MakeMatrix(Problem *p, PetscReal shift, PetscReal skew)
{
  PetscScalar B[N][N];

  for (PetscInt i = 0; i < N; i++)
    for (PetscInt j = 0; j < N; j++) B[i][j] = Random();
  for (PetscInt i = 0; i < N; i++)
    for (PetscInt j = 0; j < N; j++) {
      p->A[i][j] = (i == j ? shift : 0.0) + skew * (B[i][j] - B[j][i]);
      for (PetscInt k = 0; k < N; k++) p->A[i][j] += B[i][k] * B[j][k];
    }
}

/* Unknowns are free, unbounded, fixed, or on either bound, with a multiplier or with none. */
static PetscErrorCode MakeSolution(Problem *p)
{
  PetscScalar multiplier[N], gradient[N];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < N; i++) {
    const int kind = (int)(3.5 * (Random() + 1.0));

    p->lower[i]    = kind == 0 ? -INFINITY : (kind == 1 ? 0.0 : -PetscAbsReal(Random()));
    p->upper[i]    = kind == 0 ? PETSC_INFINITY : (kind == 1 ? 0.0 : PetscAbsReal(Random()));
    p->solution[i] = kind == 0 ? Random() : (kind == 2 ? p->upper[i] / 2 : (kind < 5 ? p->lower[i] : p->upper[i]));
    multiplier[i]  = kind == 1 ? Random() : (kind == 3 ? 1.0 : (kind == 5 ? -1.0 : 0.0));
    p->load[i]     = 0.0;
  }
  PetscCall(Evaluate(p, p->solution, gradient, NULL));
  for (PetscInt i = 0; i < N; i++) p->load[i] = multiplier[i] - gradient[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each matrix serves several problems, as a subdomain's does. */
static PetscErrorCode Check(PC parent, PCVIASMLocalSolverType type, PetscBool linear, Problem *p)
{
  const VIMGLocalSolver solver  = {type, 1e-12, (PetscObject)parent};
  PetscScalar           w[N]    = {0}, unused[N];
  VIMGLocal             local   = {0};
  VIMGLocalProblem      problem = {N, p->lower, p->upper, w, p->load, linear ? NULL : Evaluate, p, 1.0, PETSC_FALSE};

  PetscFunctionBeginUser;
  p->hessians = 0;
  if (linear) PetscCall(Evaluate(p, w, unused, &local.hessian));
  for (PetscInt repeat = 0; repeat < 4; repeat++) {
    PetscCall(MakeSolution(p));
    PetscCall(VIMGLocalSolve(&solver, &local, &problem));
    for (PetscInt i = 0; i < N; i++) {
      Expect(w[i] >= p->lower[i] && w[i] <= p->upper[i], "Solver %d leaves the box", (int)type);
      Expect(PetscAbsScalar(w[i] - p->solution[i]) <= 1e-8, "Solver %d misses by %g", (int)type,
             (double)(w[i] - p->solution[i]));
    }
  }
  Expect(type != PC_VIASM_NEWTON || p->cubic > 0.0 || p->hessians == 1, "A quadratic needs one Hessian");
  PetscCall(VIMGLocalReset(&local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope of t^p / p - c t. */
typedef struct {
  PetscReal p, c, last;
  PetscInt  calls;
} Power;

static PetscErrorCode Slope(void *ctx, PetscReal t, PetscReal *slope)
{
  Power *power = (Power *)ctx;

  power->calls++;
  power->last = t;
  *slope      = t > 1e12 ? NAN : PetscPowReal(t, power->p - 1.0) - power->c;
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckSearch(void)
{
  const PetscReal exponents[] = {1.05, 1.5, 2.0, 4.0, 20.0}, minimisers[] = {1e-14, 1e-5, 0.1, 7.0, 1e9};
  PetscReal       t;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 5; i++)
    for (PetscInt j = 0; j < 5; j++) {
      Power power = {exponents[i], PetscPowReal(minimisers[j], exponents[i] - 1.0), 0.0, 0};

      PetscCall(VIMGSearchLine(Slope, &power, -power.c, PETSC_MAX_REAL, &t));
      const PetscReal rise = PetscPowReal(t / minimisers[j], exponents[i] - 1.0);

      Expect(t == power.last && rise <= 1.001 && (rise >= 0.9 || 1.1 * t >= minimisers[j]), "p = %g: %g is not near %g",
             (double)exponents[i], (double)t, (double)minimisers[j]);
      Expect(power.calls <= (i == 2 && (j == 2 || j == 3) ? 2 : 16), "p = %g took %d calls", (double)exponents[i],
             (int)power.calls);
    }
  PetscCall(VIMGSearchLine(Slope, &(Power){2.0, 7.0, 0.0, 0}, -7.0, 3.0, &t));
  ExpectNear(t, 3.0, 0.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem p = {0};
  PC      parent;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PCCreate(PETSC_COMM_SELF, &parent));
  PetscCall(CheckSearch());
  for (PetscInt seed = 0; seed < 300; seed++) {
    p.cubic = 0.0;
    MakeMatrix(&p, 1e-3, seed % 2 ? 5.0 : 0.0);
    PetscCall(Check(parent, PC_VIASM_NEWTON, PETSC_TRUE, &p));
    if (seed >= 20) continue;
    MakeMatrix(&p, 1.0, 0.0);
    for (int type = PC_VIASM_NEWTON; type <= PC_VIASM_SNES; type++) {
      p.cubic = 0.0;
      PetscCall(Check(parent, (PCVIASMLocalSolverType)type, PETSC_TRUE, &p));
      PetscCall(Check(parent, (PCVIASMLocalSolverType)type, PETSC_FALSE, &p));
      p.cubic = 100.0;
      PetscCall(Check(parent, (PCVIASMLocalSolverType)type, PETSC_FALSE, &p));
    }
  }
  PetscCall(PCDestroy(&parent));
  PetscCall(PetscFinalize());
  return 0;
}
