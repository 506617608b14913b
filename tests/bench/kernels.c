/* The finest sweep against a triad, and one truncated V(2,2) cycle against MatMult, for a five-point obstacle problem. */
#include <petsctime.h>
#include "level/smooth.h"
#include "mg/cycles.h"
#include "pc/vimg/pcvimg.h"
#include "random.h"

enum { TRIAD, MATMULT, SWEEP, CYCLE, LINEAR, KERNELS };

typedef struct {
  Problem      problem;
  PC           pc;
  PC           mg;
  Vec          x;
  PetscScalar *stream; /* three arrays that together are as large as the data of a sweep */
  size_t       length;
} Bench;

static void Triad(size_t n, PetscScalar *restrict a, const PetscScalar *restrict b, const PetscScalar *restrict c)
{
  for (size_t i = 0; i < n; i += VIMG_LANES)
    for (size_t lane = 0; lane < VIMG_LANES; lane++) a[i + lane] = b[i + lane] + 0.5 * c[i + lane];
}

static PetscErrorCode Run(Bench *bench, int kernel)
{
  VIMGLevel finest = VIMGFinest(VIMGPCHierarchy(bench->mg));

  PetscFunctionBeginUser;
  if (kernel == TRIAD)
    Triad(bench->length, bench->stream, bench->stream + bench->length, bench->stream + 2 * bench->length);
  if (kernel == MATMULT) PetscCall(MatMult(bench->problem.A, bench->problem.b, bench->x));
  if (kernel == SWEEP) PetscCall(VIMGLevelSmooth(finest, (VIMGSmoother){.bounded = PETSC_TRUE}, 1));
  if (kernel == CYCLE)
    PetscCall(VIMGBoundedCycle(VIMGPCHierarchy(bench->mg), &VIMGPCParameters(bench->mg)->schedule, (VIMGStepOptions){0},
                               NULL));
  if (kernel == LINEAR) PetscCall(PCApply(bench->pc, bench->problem.b, bench->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A membrane that sags onto a floor, which a tenth of it touches. */
static PetscErrorCode CreateMembrane(PetscInt n, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(CreateRandom(0, &problem->random));
  PetscCall(CreateGrid(2, (PetscInt[]){n, n, 1}, 1, PETSC_FALSE, &problem->dm));
  PetscCall(DMCreateMatrix(problem->dm, &problem->A));
  PetscCall(AddSprings(problem->dm, problem->random, problem->A));
  PetscCall(MatCreateVecs(problem->A, &problem->lower, &problem->b));
  PetscCall(VecSet(problem->lower, -1.0));
  for (PetscInt i = 0; i < n * n; i++)
    PetscCall(VecSetValue(problem->b, i, i < n * n / 5 ? -60.0 / n / n : 0.0, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a sweep must move: each array once, and x both ways. As in STREAM, a write counts once. */
static double SweepBytes(VIMGLevel level)
{
  const VIMGSell *A     = &level->op.A;
  double          bytes = level->op.slots * 5.0 * sizeof(PetscScalar) + (double)A->slices * sizeof(VIMGIndex);

  for (VIMGIndex band = 0; band < A->band_start[A->slices]; band++)
    bytes += VIMG_LANES * sizeof(PetscScalar) + sizeof(VIMGIndex) * (A->base[band] < 0 ? 1 + VIMG_LANES : 1);
  return bytes;
}

/* The least of several times, since other work on the machine only ever adds. */
static PetscErrorCode Time(Bench *bench, int kernel, PetscLogDouble *least)
{
  PetscLogDouble start, end;

  PetscFunctionBeginUser;
  *least = PETSC_MAX_REAL;
  for (int repeat = 0; repeat < 25; repeat++) {
    PetscCall(PetscTime(&start));
    PetscCall(Run(bench, kernel));
    PetscCall(PetscTime(&end));
    *least = PetscMin(*least, end - start);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Bench          bench = {0};
  KSP            ksp;
  PetscInt       n = 2049;
  PetscLogDouble seconds[KERNELS];

  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(CreateMembrane(n, &bench.problem));
  PetscCall(CreateSolver(&bench.problem, &ksp, &bench.pc));
  PetscCall(PCVIMGSetBounds(bench.pc, bench.problem.lower, NULL));
  PetscCall(PCVIMGSetAcceleration(bench.pc, PETSC_FALSE));
  PetscCall(KSPSetTolerances(ksp, 1e-6, 0.0, PETSC_DEFAULT, 10));
  PetscCall(VecDuplicate(bench.problem.b, &bench.x));
  PetscCall(KSPSolve(ksp, bench.problem.b, bench.x));
  PetscCall(VIMGPCFind(bench.pc, &bench.mg));
  Expect(bench.mg, "The PC is no PCVIMG");

  const double bytes = SweepBytes(VIMGFinest(VIMGPCHierarchy(bench.mg)));
  bench.length       = (size_t)(bytes / 3 / sizeof(PetscScalar)) / VIMG_LANES * VIMG_LANES;
  PetscCall(VIMGMalloc1(3 * bench.length, &bench.stream));
  /* Pages that were never written are all one page of zeros, which the triad would read from the cache. */
  for (size_t i = 0; i < 3 * bench.length; i++) bench.stream[i] = 1.0;
  for (int kernel = 0; kernel < KERNELS; kernel++) PetscCall(Time(&bench, kernel, &seconds[kernel]));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD,
                  "{\"bytes\": %g, \"triad\": %g, \"matmult\": %g, \"sweep\": %g, \"cycle\": %g, \"linear\": %g}\n",
                  bytes, seconds[TRIAD], seconds[MATMULT], seconds[SWEEP], seconds[CYCLE], seconds[LINEAR]));
  PetscCall(VIMGFree(bench.stream));
  PetscCall(VecDestroy(&bench.x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(DestroyProblem(&bench.problem));
  PetscCall(PetscFinalize());
  return 0;
}
