/* Prolongations from hypre's BoomerAMG, or from GAMG where there is a near null space or no hypre. */
#include <petscksp.h>
#include "interp/sources.h"

/* Most of these have no setter. The smoothers are never used, so they should cost nothing to set up. */
static const char *const defaults[][2] = {
    {"pc_hypre_boomeramg_coarsen_type", "HMIS"},
    {"pc_hypre_boomeramg_interp_type", "ext+i"},
    {"pc_hypre_boomeramg_P_max", "4"},
    {"pc_hypre_boomeramg_max_coarse_size", "64"},
    {"pc_hypre_boomeramg_max_row_sum", "1"},
    {"pc_gamg_coarse_eq_limit", "200"},
    {"pc_gamg_aggressive_coarsening", "0"},
    {"mg_levels_ksp_type", "richardson"},
    {"mg_levels_pc_type", "none"},
    {"mg_coarse_pc_type", "jacobi"},
};
#define DEFAULTS PETSC_STATIC_ARRAY_LENGTH(defaults)

/* Sets the PC up with the defaults in the options database, except where the user has chosen. */
static PetscErrorCode SetUpWithDefaults(PC pc)
{
  PetscObject object = (PetscObject)pc;
  char        name[DEFAULTS][PETSC_MAX_OPTION_NAME];
  PetscBool   chosen[DEFAULTS];

  PetscFunctionBegin;
  for (size_t k = 0; k < DEFAULTS; k++) {
    PetscCall(PetscSNPrintf(name[k], sizeof(name[k]), "-%s%s", object->prefix, defaults[k][0]));
    PetscCall(PetscOptionsHasName(NULL, NULL, name[k], &chosen[k]));
    if (!chosen[k]) PetscCall(PetscOptionsSetValue(NULL, name[k], defaults[k][1]));
  }
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PCSetUp(pc));
  for (size_t k = 0; k < DEFAULTS; k++)
    if (!chosen[k]) PetscCall(PetscOptionsClearValue(NULL, name[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoarsener(PetscObject owner, Mat A, PetscBool nonnegative, PC *pc)
{
  MatNullSpace modes;
  Mat          aij;
  PetscBool    plain;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(A, &modes));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &plain, MATSEQAIJ, MATMPIAIJ, ""));
  if (plain && !(modes && nonnegative)) PetscCall(PetscObjectReference((PetscObject)(aij = A)));
  else {
    if (nonnegative) modes = NULL; /* rotations need weights of both signs */
    PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &aij));
    PetscCall(MatSetNearNullSpace(aij, modes));
  }
  PetscCall(PCCreate(PetscObjectComm((PetscObject)A), pc));
  PetscCall(PCSetOptionsPrefix(*pc, owner ? owner->prefix : NULL));
  PetscCall(PCAppendOptionsPrefix(*pc, "vimg_algebraic_"));
  PetscCall(PCSetType(*pc, modes || !PetscDefined(HAVE_HYPRE) ? PCGAMG : PCHYPRE));
  PetscCall(PCSetOperators(*pc, aij, aij));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GAMG's basis functions are orthonormal, and of either sign. Boxes need those that add up to 1. */
static PetscErrorCode MakePartitionOfUnity(VIMGRows *P)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < P->m; i++) {
    PetscReal sum = 0.0;

    for (PetscInt k = P->start[i]; k < P->end[i]; k++) sum += PetscAbsScalar(P->value[k]);
    for (PetscInt k = P->start[i]; k < P->end[i]; k++) P->value[k] = PetscAbsScalar(P->value[k]) / sum;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGChainFromMatrix(PetscObject owner, Mat A, PetscInt most, PetscBool nonnegative, VIMGChain *chain)
{
  PC        pc;
  Mat      *P;
  PetscInt  levels;
  PetscBool gamg;

  PetscFunctionBegin;
  PetscCall(CreateCoarsener(owner, A, nonnegative, &pc));
  PetscCall(SetUpWithDefaults(pc));
  PetscCall(PCGetInterpolations(pc, &levels, &P)); /* coarsest first */
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &gamg));
  PetscCall(PCDestroy(&pc));
  for (PetscInt l = levels - 2; l >= 0; l--) {
    if (chain->n < most) {
      PetscCall(VIMGChainAppend(chain, PetscObjectComm((PetscObject)A), P[l], (PetscBool)(nonnegative && !gamg)));
      if (nonnegative && gamg) PetscCall(MakePartitionOfUnity(&chain->P[chain->n - 1].rows));
    }
    PetscCall(MatDestroy(&P[l]));
  }
  PetscCall(PetscFree(P));
  PetscFunctionReturn(PETSC_SUCCESS);
}
