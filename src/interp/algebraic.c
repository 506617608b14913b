/*
  Prolongations from hypre's BoomerAMG with extended+i interpolation (H. De Sterck, R. Falgout, J. Nolting and U. Yang,
  Numer. Linear Algebra Appl. 15, 2008), or from GAMG's smoothed aggregation where there is a near null space or no
  hypre.
*/
#include <strings.h>
#include <petscksp.h>
#include "interp/sources.h"

#define PREFIX "vimg_algebraic_"

/* Most of these have no setter. The smoothers are never used, so they should cost nothing to set up. */
static const char *const defaults[][2] = {
    {"pc_hypre_boomeramg_nodal_coarsen", "1"}, /* for nodal coarsening alone */
    {"pc_hypre_boomeramg_coarsen_type", "HMIS"},
    {"pc_hypre_boomeramg_interp_type", "ext+i"},
    {"pc_hypre_boomeramg_P_max", "4"},
    {"pc_hypre_boomeramg_strong_threshold", "0.3"}, /* across stretched bilinear cells, weak couplings reach 0.25 */
    {"pc_hypre_boomeramg_max_coarse_size", "64"},
    {"pc_hypre_boomeramg_max_row_sum", "1"},
    {"pc_gamg_coarse_eq_limit", "200"},
    {"pc_gamg_aggressive_coarsening", "0"},
    {"mg_levels_ksp_type", "richardson"},
    {"mg_levels_pc_type", "none"},
    {"mg_coarse_pc_type", "jacobi"},
};

/*
  Goes through the program's options that have the PC's prefix. It copies them to `own`, or, with mark, marks those as
  used that were used there.
*/
static PetscErrorCode PassOptions(PetscOptions program, const char prefix[], PetscBool mark, PetscOptions own)
{
  char *all, *rest;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(program, &all));
  for (char *name = strtok_r(all, " ", &rest), *next; name; name = next) {
    PetscBool key = PETSC_TRUE, used = PETSC_FALSE;

    next = strtok_r(NULL, " ", &rest);
    if (*name != '-' || strncasecmp(name + 1, prefix, strlen(prefix)) != 0) continue;
    if (next) PetscCall(PetscOptionsValidKey(next, &key));
    PetscCall(mark ? PetscOptionsUsed(own, name + 1, &used) : PetscOptionsSetValue(own, name, key ? NULL : next));
    if (used) PetscCall(PetscOptionsHasName(program, NULL, name, &used));
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGHasAlgebraicOptions(PetscObject owner, PetscBool *has)
{
  char         prefix[PETSC_MAX_OPTION_NAME];
  PetscOptions own;
  PetscInt     count;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "%s" PREFIX, owner->prefix ? owner->prefix : ""));
  PetscCall(PetscOptionsCreate(&own));
  PetscCall(PassOptions(owner->options, prefix, PETSC_FALSE, own));
  PetscCall(PetscOptionsAllUsed(own, &count));
  PetscCall(PetscOptionsDestroy(&own));
  *has = (PetscBool)(count > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solvers inside the PC read the default database, whatever the PC's is. So one of its own stands in for that. */
static PetscErrorCode SetUpCoarsener(PC pc, PetscOptions program, PetscBool nodal)
{
  const char  *prefix = ((PetscObject)pc)->prefix;
  char         name[PETSC_MAX_OPTION_NAME];
  PetscOptions own;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&own));
  for (size_t k = !nodal; k < PETSC_STATIC_ARRAY_LENGTH(defaults); k++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "-%s%s", prefix, defaults[k][0]));
    PetscCall(PetscOptionsSetValue(own, name, defaults[k][1]));
  }
  PetscCall(PassOptions(program, prefix, PETSC_FALSE, own));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); /* hypre is not written to run with traps */
  PetscCall(PetscOptionsPush(own));

  PetscErrorCode error = PCSetFromOptions(pc);
  if (!error) error = PCSetUp(pc);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscFPTrapPop());
  PetscCall(PassOptions(program, prefix, PETSC_TRUE, own));
  PetscCall(PetscOptionsDestroy(&own));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of a row, or NaN if any of its entries is not finite. */
static PetscScalar Diagonal(const VIMGRows *A, PetscInt i, PetscInt column)
{
  PetscScalar diagonal = 0.0;

  for (PetscInt k = A->start[i]; k < A->end[i]; k++) {
    if (!isfinite(A->value[k])) return NAN;
    if (A->column[k] == column) diagonal = A->value[k];
  }
  return diagonal;
}

/* Negates a row with a negative diagonal, makes one with none dominant, and one that is not finite the identity's. */
static void MendRows(const VIMGRows *from, PetscInt first, VIMGRows *to)
{
  for (PetscInt i = 0, next = 0; i < from->m; to->end[i++] = next) {
    const PetscScalar diagonal = Diagonal(from, i, first + i);
    PetscReal         sum      = 0.0;

    for (PetscInt k = from->start[i]; k < from->end[i] && !isnan(diagonal); k++) {
      if (from->column[k] == first + i) continue;
      sum += PetscAbsScalar(from->value[k]);
      to->column[next]  = from->column[k];
      to->value[next++] = diagonal < 0.0 ? -from->value[k] : from->value[k];
    }
    to->column[next]  = first + i;
    to->value[next++] = !isnan(diagonal) && diagonal != 0.0 ? PetscAbsScalar(diagonal) : sum > 0.0 ? sum : 1.0;
  }
}

/* Coarseners divide by the diagonal and read signs against it. This is A, or a copy with a positive diagonal. */
static PetscErrorCode GetMatrixToCoarsen(Mat A, PetscBool copy, Mat *fit)
{
  MPI_Comm   comm = PetscObjectComm((PetscObject)A);
  VIMGSparse S, mended;
  PetscInt   block;

  PetscFunctionBegin;
  PetscCall(VIMGSparseFromMat(A, &S));
  for (PetscInt i = 0; i < S.rows.m && !copy; i++)
    copy = (PetscBool)!isgreater(Diagonal(&S.rows, i, S.columns->rstart + i), 0.0);
  PetscCall(VIMGAnyRank(comm, &copy));
  if (copy) {
    PetscCall(VIMGSparseCreate(comm, S.rows.m, S.rows.m, (size_t)S.rows.start[S.rows.m] + (size_t)S.rows.m, &mended));
    MendRows(&S.rows, S.columns->rstart, &mended.rows);
    PetscCall(VIMGSparseToMat(&mended, fit));
    PetscCall(VIMGSparseDestroy(&mended));
    PetscCall(MatGetBlockSize(A, &block));
    PetscCall(MatSetBlockSize(*fit, block));
  } else PetscCall(PetscObjectReference((PetscObject)(*fit = A)));
  PetscCall(VIMGSparseDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoarsener(PetscObject owner, Mat A, PetscBool nonnegative, PC *pc)
{
  MatNullSpace modes;
  Mat          fit;
  PetscBool    plain;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(A, &modes));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &plain, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(GetMatrixToCoarsen(A, (PetscBool)(!plain || (modes && nonnegative)), &fit));
  if (nonnegative) modes = NULL; /* rotations need weights of both signs */
  if (fit != A) PetscCall(MatSetNearNullSpace(fit, modes));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)A), pc));
  PetscCall(PCSetOptionsPrefix(*pc, owner ? owner->prefix : NULL));
  PetscCall(PCAppendOptionsPrefix(*pc, PREFIX));
  PetscCall(PCSetType(*pc, modes || !PetscDefined(HAVE_HYPRE) ? PCGAMG : PCHYPRE));
  PetscCall(PCSetOperators(*pc, fit, fit));
  PetscCall(MatDestroy(&fit));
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

PetscErrorCode VIMGChainFromNodes(PetscObject owner, Mat A, PetscInt most, PetscBool nonnegative, PetscBool nodal,
                                  VIMGChain *chain)
{
  PC        pc;
  Mat      *P      = NULL;
  PetscInt  levels = 0;
  PetscBool gamg;

  PetscFunctionBegin;
  PetscCall(CreateCoarsener(owner, A, nonnegative, &pc));

  PetscErrorCode error = SetUpCoarsener(pc, owner ? owner->options : NULL, nodal);
  if (!error) error = PCGetInterpolations(pc, &levels, &P); /* coarsest first */
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &gamg));
  PetscCall(PCDestroy(&pc));
  PetscCall(error);
  for (PetscInt l = levels - 2; l >= 0; l--) {
    if (chain->n < most) {
      PetscCall(VIMGChainAppend(chain, PetscObjectComm((PetscObject)A), P[l], (PetscBool)(nonnegative && !gamg)));
      if (nonnegative && gamg) PetscCall(MakePartitionOfUnity(&chain->P[chain->n - 1].rows));
      if (gamg) PetscCall(MatGetBlockSizes(P[l], NULL, &chain->P[chain->n - 1].block));
      else if (!nodal) chain->P[chain->n - 1].block = 1;
    }
    PetscCall(MatDestroy(&P[l]));
  }
  PetscCall(PetscFree(P));
  PetscFunctionReturn(PETSC_SUCCESS);
}
