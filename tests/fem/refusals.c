// Bad problems and meshes get an error that names the cause, on every rank.
// test: ranks=1,3
#include "box.h"

static PetscErrorCode Use(VIMGFEM fem, DM dm)
{
  PetscBool has_energy;

  PetscFunctionBeginUser;
  PetscCall(VIMGFEMAttach(fem, dm));
  PetscCall(VIMGFEMHasEnergy(dm, &has_energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One triangle on the first rank. */
static PetscErrorCode CreateTriangle(PetscInt space, const PetscReal x[], PetscBool interpolate, DM *dm)
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(DMDestroy(dm));
  PetscCall(DMPlexCreateFromCellListPetsc(PETSC_COMM_WORLD, 2, !rank, rank ? 0 : 3, 3, interpolate,
                                          (PetscInt[]){0, 1, 2}, space, x, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  VIMGFEM   fem;
  DM        dm;
  PetscBool has_energy;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  ExpectError(VIMGFEMCreate(0, &fem), "number of components");
  PetscCall(VIMGFEMCreate(1, &fem));
  ExpectError(VIMGFEMSetPLaplacian(fem, 1.0), "greater than 1");
  ExpectError(VIMGFEMSetPLaplacian(fem, NAN), "greater than 1");
  ExpectError(VIMGFEMAddDirichlet(fem, NULL, 0, 1, NULL, NULL), "no component 1");
  PetscCall(VIMGCreateBoxMesh(&dm, PETSC_COMM_WORLD, 2, PETSC_FALSE, NULL, NULL, NULL, NULL, PETSC_TRUE));
  ExpectError(VIMGFEMHasEnergy(dm, &has_energy), "VIMGFEMAttach");
  ExpectError(Use(fem, dm), "quadrilateral");
  PetscCall(CreateTriangle(2, (PetscReal[]){0, 0, 1, 1, 2, 2}, PETSC_TRUE, &dm));
  ExpectError(Use(fem, dm), "zero volume");
  ExpectError(VIMGFEMHasEnergy(dm, &has_energy), "zero volume");
  PetscCall(CreateTriangle(3, (PetscReal[]){1, 0, 0, 0, 1, 0, 0, 0, 1}, PETSC_TRUE, &dm));
  ExpectError(Use(fem, dm), "curved");
  PetscCall(CreateTriangle(2, (PetscReal[]){0, 0, 1, 0, 0, 1}, PETSC_FALSE, &dm));
  ExpectError(Use(fem, dm), "DMPlexInterpolate");
  PetscCall(CreateTriangle(2, (PetscReal[]){0, 0, 1, 0, 0, 1}, PETSC_TRUE, &dm));
  PetscCall(Use(fem, dm));
  PetscCall(VIMGFEMAddDirichlet(fem, "wall", 7, 0, NULL, NULL));
  ExpectError(Use(fem, dm), "value 7 in the label \"wall\"");
  PetscCall(VIMGFEMSetDiffusion(fem, 3, Constant, NULL));
  ExpectError(Use(fem, dm), "1 or 4 entries");
  ExpectError(VIMGFEMGetFunction(fem, (VIMGFEMFunctionType)99, NULL, NULL), "Unknown function");
  PetscCall(VIMGFEMDestroy(&fem));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
