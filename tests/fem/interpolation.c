// The prolongation from topology equals PETSc's own for P1 and Q1 fields with constraints, and is refused elsewhere.
// test: ranks=1,3
#include <petscds.h>
#include "box.h"
#include "interp/plex.h"
#include "sys/partition.h"

static PetscErrorCode Zero(PETSC_UNUSED PetscInt dim, PETSC_UNUSED PetscReal time, PETSC_UNUSED const PetscReal x[],
                           PetscInt n, PetscScalar u[], PETSC_UNUSED void *ctx)
{
  return PetscArrayzero(u, n);
}

/* Two components, of which the second is held on the part of the boundary with the value 1. */
static PetscErrorCode Discretise(DM dm, const char name[], PetscBool simplex, PetscInt degree)
{
  const PetscInt one = 1;
  PetscInt       dim;
  PetscFE        fe;
  DMLabel        label;

  PetscFunctionBeginUser;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, dim, 2, simplex, degree, PETSC_DETERMINE, &fe));
  PetscCall(DMAddField(dm, NULL, (PetscObject)fe));
  PetscCall(PetscFEDestroy(&fe));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetLabel(dm, name, &label));
  PetscCall(
      DMAddBoundary(dm, DM_BC_ESSENTIAL, "held", label, 1, &one, 0, 1, &one, (void (*)(void))Zero, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the mesh. */
static PetscErrorCode Compare(DM dm)
{
  DM        coarse = dm;
  Mat       P, wanted, injection;
  Vec       x, y, z;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(Refine(1, &dm));
  PetscCall(VIMGPlexCreateInterpolation(coarse, dm, &P));
  PetscCall(VIMGPlexCreateInjection(coarse, dm, &injection));
  Expect(P && injection, "A regular refinement was not recognised");
  PetscCall(DMCreateInterpolation(coarse, dm, &wanted, NULL));
  PetscCall(MatAXPY(wanted, -1.0, P, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(wanted, NORM_INFINITY, &error));
  ExpectNear(error, 0.0, 1e-13);
  PetscCall(MatCreateVecs(P, &x, &y));
  PetscCall(VecDuplicate(x, &z));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(P, x, y));
  PetscCall(MatMult(injection, y, z));
  PetscCall(ExpectVecNear(z, x, 0.0));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&wanted));
  PetscCall(MatDestroy(&injection));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Position(PetscInt dim, const PetscReal x[], PetscScalar u[], PETSC_UNUSED void *ctx)
{
  u[0] = x[0];
  u[1] = x[dim - 1] + x[dim / 2] / 3.0;
  return PETSC_SUCCESS;
}

/* PETSc has no prolongation on intervals or tetrahedra to compare with. It must keep a linear function. */
static PetscErrorCode CheckLinear(PetscInt dim)
{
  VIMGFEM fem;
  DM      coarse, fine;
  Mat     P;
  Vec     x, y, wanted;

  PetscFunctionBeginUser;
  PetscCall(CreateBox(dim, 3, 1, 0.2, &fine));
  PetscCall(DMGetCoarseDM(fine, &coarse));
  PetscCall(VIMGFEMCreate(2, &fem));
  PetscCall(VIMGFEMAddDirichlet(fem, "side", 0, 0, NULL, NULL));
  PetscCall(VIMGFEMAttach(fem, fine));
  PetscCall(DMCreateInterpolation(coarse, fine, &P, NULL));
  PetscCall(MatCreateVecs(P, &x, &y));
  PetscCall(VecDuplicate(y, &wanted));
  PetscCall(VIMGFEMEvaluateFunction(coarse, Position, NULL, x));
  PetscCall(VIMGFEMEvaluateFunction(fine, Position, NULL, wanted));
  PetscCall(MatMult(P, x, y));
  PetscCall(ExpectVecNear(y, wanted, 1e-15));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&wanted));
  PetscCall(MatDestroy(&P));
  PetscCall(VIMGFEMDestroy(&fem));
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefusal(PetscInt degree, PetscInt refinements, PetscBool related)
{
  DM  coarse, fine;
  Mat P;

  PetscFunctionBeginUser;
  PetscCall(CreateBox(2, 2, 0, 0.0, &coarse));
  PetscCall(CreateBox(2, related ? 2 : 4, refinements, 0.0, &fine));
  PetscCall(Discretise(coarse, "side", PETSC_TRUE, degree));
  PetscCall(Discretise(fine, "side", PETSC_TRUE, degree));
  PetscCall(VIMGPlexCreateInterpolation(coarse, fine, &P));
  Expect(!P, "A prolongation was made where none applies");
  PetscCall(DMDestroy(&coarse));
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM dm, distributed;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (PetscInt dim = 1; dim <= 3; dim++) PetscCall(CheckLinear(dim));
  PetscCall(CreateBox(2, 2, 0, 0.2, &dm));
  PetscCall(Discretise(dm, "side", PETSC_TRUE, 1));
  PetscCall(Compare(dm));
  for (PetscInt dim = 2; dim <= 3; dim++) {
    PetscCall(VIMGCreateBoxMesh(&dm, PETSC_COMM_WORLD, dim, PETSC_FALSE, (PetscInt[]){3, 2, 1}, NULL, NULL, NULL,
                                PETSC_TRUE));
    PetscCall(VIMGAvoidUnfitPartitioner(dm));
    PetscCall(DMPlexDistribute(dm, 0, NULL, &distributed));
    if (distributed) PetscCall(DMDestroy(&dm));
    if (distributed) dm = distributed;
    PetscCall(Discretise(dm, "Face Sets", PETSC_FALSE, 1));
    PetscCall(Compare(dm));
  }
  PetscCall(ExpectRefusal(2, 1, PETSC_TRUE));
  PetscCall(ExpectRefusal(1, 2, PETSC_TRUE));
  PetscCall(ExpectRefusal(1, 0, PETSC_FALSE));
  PetscCall(PetscFinalize());
  return 0;
}
