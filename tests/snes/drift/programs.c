/* Policy iteration and the full approximation scheme in a user's program on a DMDA. */
// test: ranks=1,3
#include "snes/drift/transport.h"

static PetscErrorCode Solve(Transport *transport, SNESVIMGType type, SNESVIMGFASBounds bounds, Vec *u, PetscInt *steps)
{
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(CreateTransport(transport, 65, &snes));
  PetscCall(SNESVIMGSetType(snes, type));
  PetscCall(SNESVIMGFASSetBounds(snes, bounds));
  PetscCall(SNESSetTolerances(snes, 0.0, 1e-11, 0.0, 20, PETSC_DEFAULT));
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(SNESGetIterationNumber(snes, steps));
  PetscCall(SNESGetSolution(snes, u));
  PetscCall(PetscObjectReference((PetscObject)*u));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows that are divided by h^2 need another restriction, and then take the same steps. */
static PetscErrorCode CheckScalings(SNESVIMGType type, SNESVIMGFASBounds bounds)
{
  Transport integrated = {.drift = {16, -12}}, pointwise = {.drift = {16, -12}, .pointwise = PETSC_TRUE};
  Vec       wanted, u;
  PetscInt  steps[2];

  PetscFunctionBeginUser;
  PetscCall(Solve(&integrated, SNESVIMGNEWTON, bounds, &wanted, steps));
  for (int k = 0; k < 2; k++) {
    PetscCall(Solve(k ? &pointwise : &integrated, type, bounds, &u, &steps[k]));
    PetscCall(ExpectVecNear(u, wanted, 1e-10));
    PetscCall(VecDestroy(&u));
  }
  Expect(steps[0] == steps[1], "The scaling changes the iterations from %d to %d", (int)steps[0], (int)steps[1]);
  PetscCall(VecDestroy(&wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a Peclet number of 3 and no added diffusion, a plain sweep diverges. */
static PetscErrorCode CheckCentralDifferences(void)
{
  Transport transport = {.drift = {400, -200}, .central = PETSC_TRUE};
  Vec       wanted, u;
  PetscInt  steps;

  PetscFunctionBeginUser;
  PetscCall(Solve(&transport, SNESVIMGNEWTON, SNES_VIMG_FAS_DEFECT, &wanted, &steps));
  PetscCall(Solve(&transport, SNESVIMGPOLICY, SNES_VIMG_FAS_DEFECT, &u, &steps));
  PetscCall(ExpectVecNear(u, wanted, 1e-10));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckParameters(void)
{
  Transport         transport = {.drift = {1, 0}};
  SNES              snes;
  PetscReal         shift;
  PetscBool         fixed_point;
  SNESVIMGFASBounds bounds;

  PetscFunctionBeginUser;
  PetscCall(CreateTransport(&transport, 17, &snes));
  PetscCall(SNESVIMGPolicySetShift(snes, 1.0));
  ExpectError(SNESVIMGPolicyGetShift(snes, &shift), "of type policy");
  PetscCall(SNESVIMGSetType(snes, SNESVIMGPOLICY));
  ExpectError(SNESVIMGPolicySetShift(snes, -1.0), "not negative");
  ExpectError(SNESVIMGPolicySetShift(snes, NAN), "finite");
  PetscCall(SNESVIMGPolicySetShift(snes, 0.01));
  PetscCall(SNESVIMGPolicySetFixedPoint(snes, PETSC_TRUE));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESVIMGPolicyGetShift(snes, &shift));
  PetscCall(SNESVIMGPolicyGetFixedPoint(snes, &fixed_point));
  Expect(shift == 0.01 && fixed_point, "The parameters of policy iteration were not kept");
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  PetscCall(SNESSolve(snes, NULL, NULL));

  PetscCall(SNESVIMGSetType(snes, SNESVIMGFAS));
  PetscCall(SNESVIMGFASGetBounds(snes, &bounds));
  Expect(bounds == SNES_VIMG_FAS_DEFECT, "The default is not the defect bounds");
  ExpectError(SNESVIMGFASSetBounds(snes, (SNESVIMGFASBounds)7), "Unknown");
  PetscCall(SNESSetGridSequence(snes, 2));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F = u - 1, for as many unknowns as the context says, whatever the size of the vectors. */
static PetscErrorCode SizedResidual(PETSC_UNUSED SNES snes, Vec u, Vec F, void *size)
{
  const PetscScalar *x;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(u, &x));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < *(PetscInt *)size; i++) f[i] = x[i] - 1;
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, through the DM in the context. */
static PetscErrorCode TiedResidual(PETSC_UNUSED SNES snes, Vec u, Vec F, void *da)
{
  PetscScalar **f;

  PetscFunctionBeginUser;
  PetscCall(DMDAVecGetArray((DM)da, F, &f));
  PetscCall(DMDAVecRestoreArray((DM)da, F, &f));
  PetscCall(VecCopy(u, F));
  PetscCall(VecShift(F, -1.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { NO_DM, UNNESTED_GRID, SIZE_IN_CONTEXT, DM_IN_CONTEXT, REFUSALS } Refusal;

static PetscErrorCode CheckRefusal(Refusal refusal)
{
  Transport transport = {.drift = {1, 0}};
  SNES      snes, bare;
  DM        da;
  Mat       J;
  Vec       u;
  PetscInt  size;

  PetscFunctionBeginUser;
  PetscCall(CreateTransport(&transport, refusal == UNNESTED_GRID ? 20 : 33, &snes));
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMCreateMatrix(da, &J));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(VecGetLocalSize(u, &size));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &bare));
  PetscCall(SNESSetType(bare, SNESVIMG));
  PetscCall(SNESSetJacobian(bare, J, J, NULL, NULL));

  SNES tried = refusal == NO_DM ? bare : snes;
  if (refusal == NO_DM || refusal == SIZE_IN_CONTEXT) PetscCall(SNESSetFunction(tried, NULL, SizedResidual, &size));
  if (refusal == DM_IN_CONTEXT) PetscCall(SNESSetFunction(tried, NULL, TiedResidual, da));
  PetscCall(SNESVIMGSetType(tried, SNESVIMGFAS));
  ExpectError(SNESSolve(tried, NULL, u), "Use -snes_vimg_type newton");
  PetscCall(SNESDestroy(&bare));
  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(CheckScalings(SNESVIMGPOLICY, SNES_VIMG_FAS_DEFECT));
  PetscCall(CheckScalings(SNESVIMGFAS, SNES_VIMG_FAS_DEFECT));
  PetscCall(CheckScalings(SNESVIMGFAS, SNES_VIMG_FAS_INJECTED));
  PetscCall(CheckCentralDifferences());
  PetscCall(CheckParameters());
  for (Refusal refusal = NO_DM; refusal < REFUSALS; refusal++) PetscCall(CheckRefusal(refusal));
  PetscCall(PetscFinalize());
  return 0;
}
