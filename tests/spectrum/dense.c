// The eigenvalues against LAPACK's, and against exact ones. test_spectrum.py runs this if there is SLEPc.
#include "snes/rows.h"
#include "spectrum/operators.h"
#if defined(VIMG_HAVE_SLEPC)
  #include <slepcsys.h>
#else
  #define SlepcInitialize PetscInitialize
  #define SlepcFinalize   PetscFinalize
#endif

/* The least and the greatest real part of a matrix's eigenvalues, and the greatest modulus. */
static PetscErrorCode DenseSpectrum(Mat T, PetscReal ends[3])
{
  PetscReal *real, *imaginary;
  PetscInt   n;
  Mat        entries, copy;
  KSP        ksp;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(MatComputeOperator(T, MATAIJ, &entries));
  PetscCall(MatCreateRedundantMatrix(entries, PetscGlobalSize, MPI_COMM_NULL, MAT_INITIAL_MATRIX, &copy));
  PetscCall(MatGetSize(copy, &n, NULL));
  PetscCall(PetscMalloc2(n, &real, n, &imaginary));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)copy), &ksp));
  PetscCall(KSPSetOperators(ksp, copy, copy));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPComputeEigenvaluesExplicitly(ksp, n, real, imaginary));
  ends[0] = ends[1] = real[0];
  ends[2]           = 0.0;
  for (PetscInt i = 0; i < n; i++) {
    ends[0] = PetscMin(ends[0], real[i]);
    ends[1] = PetscMax(ends[1], real[i]);
    ends[2] = PetscMax(ends[2], PetscHypotReal(real[i], imaginary[i]));
  }
  PetscCall(PetscFree2(real, imaginary));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&copy));
  PetscCall(MatDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Afterwards the solver must work as before. */
static PetscErrorCode Propagation(Problem *p)
{
  VIMGPropagation propagation;
  PetscReal       ends[3] = {0}, factor, smallest, largest;

  PetscFunctionBeginUser;
  PetscCall(Create(p, 1));
  PetscCall(ExpectSolution(p, Rope));
  PetscCall(VIMGComputeContraction(p->snes, &factor));
  PetscCall(VIMGComputeExtremeEigenvalues(p->snes, &smallest, &largest));
  PetscCall(VIMGPropagationCreate(p->snes, &propagation));
  PetscCall(DenseSpectrum(propagation.map, ends));
  PetscCall(VIMGPropagationDestroy(&propagation));
  ExpectNear(factor, ends[2], 1e-3);
  ExpectNear(smallest, 1 - ends[1], 1e-3);
  ExpectNear(largest, 1 - ends[0], 1e-3);
  PetscCall(VecZeroEntries(p->u));
  PetscCall(ExpectSolution(p, Rope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalue of the second difference on a stretch of that length, between held nodes. */
static PetscReal Fundamental(const Problem *p, PetscReal length)
{
  return PetscSqr(2 * p->cells * PetscSinReal(PETSC_PI / (2 * length * p->cells)));
}

/* Jacobi's factor on the rope's free ends is cos(4 pi h). The solver is PETSc's own. */
static PetscErrorCode Jacobi(Problem *p)
{
  PetscReal factor, smallest, largest;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(Pose(p, 1));
  PetscCall(SNESSetType(p->snes, SNESVINEWTONRSLS));
  PetscCall(SNESVISetVariableBounds(p->snes, p->lower, p->upper));
  PetscCall(SNESGetKSP(p->snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  ExpectError(VIMGComputeContraction(p->snes, &factor), "no linear solve");
  ExpectError(VIMGComputeStability(p->snes, &factor), "SNESSolve() first");
  PetscCall(ExpectSolution(p, Rope));
  PetscCall(VIMGComputeContraction(p->snes, &factor));
  PetscCall(VIMGComputeExtremeEigenvalues(p->snes, &smallest, &largest));
  ExpectNear(factor, PetscCosReal(4 * PETSC_PI / p->cells), 1e-4);
  ExpectNear(smallest, 1 - factor, 1e-4);
  ExpectNear(largest, 1 + factor, 1e-4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rope with terms that vanish at its solution: a drift, which is skew, and a spring of stiffness -variant. */
static void BuckledRow(const Problem *p, Row *row)
{
  RopeRow(p, row);
  for (PetscInt k = -1; k <= 1; k++) {
    const PetscReal value = k ? 2.0 * k * p->cells : -p->variant;

    if (row->index + k < 0 || row->index + k == row->size) continue;
    AddLinear(row, row->index + k, value);
    row->f -= value * Rope(p, row->index + k);
  }
}

static PetscErrorCode Stability(Problem *p)
{
  PetscReal least, ends[3] = {0};
  IS        free;
  Mat       S;
  Vec       weights;

  PetscFunctionBeginUser;
  p->row = BuckledRow;
  PetscCall(Create(p, 1));
  PetscCall(SNESSetTolerances(p->snes, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  for (p->variant = 0; p->variant <= 200; p->variant += 100) { /* 16 pi^2 lies between the last two */
    PetscCall(Fill(p, Rope, p->u));
    PetscCall(ExpectSolution(p, Rope));
    PetscCall(VIMGComputeStability(p->snes, &least));
    ExpectNear(least, Fundamental(p, 0.25) - p->variant, 1e-4);
    PetscCall(VIMGFindFreeUnknowns(p->snes, PETSC_TRUE, &free));
    PetscCall(VIMGCreateSymmetricPart(p->snes, free, &S, &weights));
    PetscCall(DenseSpectrum(S, ends));
    ExpectNear(least, ends[0], 1e-4);
    PetscCall(MatDestroy(&S));
    PetscCall(VecDestroy(&weights));
    PetscCall(ISDestroy(&free));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllActive(Problem *p)
{
  PetscReal value;

  PetscFunctionBeginUser;
  PetscCall(Create(p, 1));
  PetscCall(VecZeroEntries(p->lower));
  PetscCall(SNESSolve(p->snes, NULL, p->u));
  PetscCall(VIMGComputeContraction(p->snes, &value));
  Expect(value == 0.0, "With no inactive unknown the factor is %g", (double)value);
  PetscCall(VIMGComputeStability(p->snes, &value));
  Expect(value == INFINITY, "With no inactive unknown the least eigenvalue is %g", (double)value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A spring of -30 overcomes the whole rope's stiffness of pi^2, but not that of its free ends. */
static PetscErrorCode AutomaticShift(Problem *p)
{
  PetscReal shift;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsInsertString(
      NULL, "-shifted_snes_type vimg -shifted_snes_vimg_type policy -shifted_snes_vimg_policy_shift_auto"));
  p->row = BuckledRow;
  PetscCall(Pose(p, 1));
  PetscCall(SNESSetOptionsPrefix(p->snes, "shifted_"));
  PetscCall(SNESVISetVariableBounds(p->snes, p->lower, p->upper));
  PetscCall(SNESSetFromOptions(p->snes));
  for (p->variant = 30; p->variant >= 0; p->variant -= 30) {
    PetscCall(VecSet(p->u, -1.0));
    PetscCall(ExpectSolution(p, Rope));
    PetscCall(SNESVIMGPolicyGetShift(p->snes, &shift));
    ExpectNear(shift, 1.1 * PetscMax(p->variant - Fundamental(p, 1.0), 0.0), 1e-4);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Case cases[] = {
      {"jacobi", Jacobi, ON_MATRIX},
      {"propagation", Propagation, ON_BOTH},
      {"stability", Stability, ON_MATRIX},
      {"all_active", AllActive, ON_MATRIX},
      {"automatic_shift", AutomaticShift, ON_MATRIX},
  };

  const PetscBool knows_slepc = (PetscBool)(argc > 1 && !strcmp(argv[1], "-knows_slepc"));

  PetscCall((knows_slepc ? SlepcInitialize : PetscInitialize)(&argc, &argv, NULL, NULL));
  PetscCall(RunCases(cases, PETSC_STATIC_ARRAY_LENGTH(cases)));
  PetscCall((knows_slepc ? SlepcFinalize : PetscFinalize)());
  return 0;
}
