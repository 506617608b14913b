/*
  A membrane over a dome, from a bare matrix: -div(k grad u) = -1 on the unit square or cube, u = 0 on the boundary. With
  -jump, k has that value on the black fields of a chequerboard that no coarse grid matches, and so has the load. With
  -unbounded, a KSP solves the same system with no obstacle.
*/
// test: ranks=1,3 -n 100 -shuffle -direct
// test: ranks=1 -n 100 -jump 1e4 -direct
// test: ranks=1 -n 316 -shuffle
// test: ranks=1 -n 316 -jump 1e4
// test: ranks=1,2 -dim 3 -n 22 -shuffle
// test: ranks=1 -dim 3 -n 22 -jump 1e4
// test: ranks=1 -n 100 -pc_vimg_type monotone -pc_vimg_cycle w -most 40 -direct
// test: ranks=1 -n 100 -vimg_algebraic_pc_type gamg -direct
// test: ranks=1 -n 100 -vimg_algebraic_pc_type gamg -pc_vimg_type monotone -pc_vimg_cycle w -most 50 -direct
#include "linear.h"

typedef struct {
  PetscInt  dim, n, size, *row; /* the row of each node */
  PetscReal jump;
  Mat       A;
  Vec       b, lower, upper;
} Problem;

/* PetscPowInt() would overflow on the way. */
static PetscInt Stride(const Problem *p, PetscInt d)
{
  return d ? p->n * Stride(p, d - 1) : 1;
}

static PetscReal Stiffness(const Problem *p, const PetscReal x[3])
{
  const PetscReal sign =
      PetscSinReal(17.0 * x[0]) * PetscSinReal(13.0 * x[1]) * (p->dim == 3 ? PetscSinReal(7.0 * x[2]) : 1.0);

  return sign > 0.0 ? p->jump : 1.0;
}

static PetscErrorCode AddNode(const Problem *p, PetscInt node)
{
  const PetscInt  row  = p->row[node];
  const PetscReal h    = 1.0 / (PetscReal)(p->n + 1);
  PetscReal       x[3] = {0.0}, squared = 0.0, diagonal = 0.0;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < p->dim; d++) {
    x[d] = h * (PetscReal)(node / Stride(p, d) % p->n + 1);
    squared += PetscSqr(x[d] - 0.5);
  }
  for (PetscInt side = 0; side < 2 * p->dim; side++) {
    const PetscInt d = side / 2, step = side % 2 ? 1 : -1, stride = Stride(p, d), at = node / stride % p->n + step;
    PetscReal      middle[3] = {x[0], x[1], x[2]};

    middle[d] = 0.5 * h * (PetscReal)(2 * at + 2 - step);
    diagonal += Stiffness(p, middle);
    if (at >= 0 && at < p->n)
      PetscCall(MatSetValue(p->A, row, p->row[node + step * stride], -Stiffness(p, middle), INSERT_VALUES));
  }
  PetscCall(MatSetValue(p->A, row, row, diagonal, INSERT_VALUES));
  PetscCall(VecSetValue(p->b, row, -h * h * Stiffness(p, x), INSERT_VALUES));
  PetscCall(VecSetValue(p->lower, row, 0.2 - 2.0 * squared, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Problem *p, PetscBool shuffle)
{
  PetscInt start, end;
  uint64_t state = 1;

  PetscFunctionBeginUser;
  p->size = Stride(p, p->dim);
  PetscCall(PetscMalloc1(p->size, &p->row));
  for (PetscInt node = 0; node < p->size; node++) {
    state                = state * UINT64_C(6364136223846793005) + 1;
    const PetscInt other = shuffle ? (PetscInt)((state >> 33) % (uint64_t)(node + 1)) : node;

    if (other != node) p->row[node] = p->row[other];
    p->row[other] = node;
  }
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, p->size, p->size, 7, NULL, 7, NULL, &p->A));
  PetscCall(MatCreateVecs(p->A, &p->b, &p->lower));
  PetscCall(MatCreateVecs(p->A, &p->upper, NULL));
  PetscCall(MatGetOwnershipRange(p->A, &start, &end));
  for (PetscInt node = 0; node < p->size; node++)
    if (p->row[node] >= start && p->row[node] < end) PetscCall(AddNode(p, node));
  PetscCall(MatAssemblyBegin(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(p->b));
  PetscCall(VecAssemblyEnd(p->b));
  PetscCall(VecAssemblyBegin(p->lower));
  PetscCall(VecAssemblyEnd(p->lower));
  PetscCall(VecSet(p->upper, PETSC_INFINITY));
  PetscCall(PetscFree(p->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Problem *p, PetscBool direct, Vec x, PetscInt *iterations)
{
  SNES snes;
  KSP  ksp;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, direct ? SNESVINEWTONRSLS : SNESVIMG));
  PetscCall(SetLinearResidual(snes, p->A));
  PetscCall(SNESVISetVariableBounds(snes, p->lower, p->upper));
  PetscCall(SNESSetTolerances(snes, 0.0, direct ? 1e-12 : 1e-9, 0.0, 100, PETSC_DEFAULT));
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(direct ? PCSetType(pc, PCREDUNDANT) : SNESSetFromOptions(snes));
  if (direct) {
    SNESLineSearch search;

    PetscCall(SNESGetLineSearch(snes, &search));
    PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
  }
  PetscCall(SNESSolve(snes, p->b, x));
  PetscCall(SNESGetLinearSolveIterations(snes, iterations));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem     p       = {.dim = 2, .n = 100, .jump = 1.0};
  PetscBool   shuffle = PETSC_FALSE, direct = PETSC_FALSE, unbounded = PETSC_FALSE;
  PetscInt    iterations, most;
  PetscScalar sum;
  Vec         x, wanted;

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &p.dim, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &p.n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-jump", &p.jump, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-shuffle", &shuffle, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-direct", &direct, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-unbounded", &unbounded, NULL));
  most = p.jump == 1.0 ? 20 : 40;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-most", &most, NULL));
  PetscCall(Assemble(&p, shuffle));
  PetscCall(MatCreateVecs(p.A, &x, &wanted));

  const double start = Seconds();
  PetscCall(unbounded ? SolveUnbounded(p.A, p.b, 1e-9, x, &iterations) : Solve(&p, PETSC_FALSE, x, &iterations));
  const double end = Seconds();
  PetscCall(VecSum(x, &sum));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"iterations\": %" PetscInt_FMT ", \"seconds\": %g, \"sum\": %.12e}\n",
                        iterations, end - start, (double)sum));
  Expect(iterations <= most, "That is more than %" PetscInt_FMT " iterations", most);
  if (direct) {
    PetscCall(Solve(&p, PETSC_TRUE, wanted, &iterations));
    PetscCall(ExpectVecNear(x, wanted, 1e-7));
  }
  Vec *vectors[] = {&p.b, &p.lower, &p.upper, &x, &wanted};
  for (size_t k = 0; k < 5; k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(MatDestroy(&p.A));
  PetscCall(PetscFinalize());
  return 0;
}
