/*
  A subdomain of the finest level is a patch. One of a coarser level has basis functions Q, which are columns of the
  prolongation to the finest level: its patch is their support, and its energy is that of the patch at u + Q w.
*/
#include "snes/viasm/patches.h"
#include <petsc/private/snesimpl.h>

typedef struct {
  PetscInt  n;
  PetscInt *position;   /* of the patch's unknowns in the region */
  Mat       Q, hessian; /* on a coarser level; the Hessian is the patch's */
  VIMGLocal local;
} Patch;

struct VIMGPatches {
  VIMGRegion *region;
  PetscInt    n;
  Patch      *patch;
};

/* One solve's arrays, each of the patch's size. */
typedef struct {
  VIMGRegion  *region;
  Patch       *patch;
  PetscScalar *start, *work;
} Solve;

static PetscErrorCode EvaluateFine(void *ctx, const PetscScalar w[], PetscScalar gradient[], Mat *hessian)
{
  const Solve *solve = (const Solve *)ctx;
  const Patch *patch = solve->patch;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < patch->n; i++) solve->region->u[patch->position[i]] = solve->start[i] + w[i];
  PetscCall(VIMGRegionEvaluate(solve->region, patch->n, patch->position, NULL, gradient, hessian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateCoarse(void *ctx, const PetscScalar w[], PetscScalar gradient[], Mat *hessian)
{
  const Solve  *solve = (const Solve *)ctx;
  Patch        *patch = solve->patch;
  PetscScalar  *fine  = solve->work;
  VIMGLocalRows Q;
  PetscInt      n;

  PetscFunctionBegin;
  PetscCall(MatGetSize(patch->Q, NULL, &n));
  PetscCall(VIMGLocalRowsOpen(patch->Q, &Q));
  for (PetscInt i = 0; i < Q.n; i++) fine[i] = VIMGLocalRowDot(&Q, i, w);
  PetscCall(EvaluateFine(ctx, fine, fine, hessian ? &patch->hessian : NULL));
  PetscCall(PetscArrayzero(gradient, n));
  for (PetscInt i = 0; i < Q.n; i++)
    for (PetscInt e = Q.start[i]; e < Q.start[i + 1]; e++) gradient[Q.column[e]] += Q.value[e] * fine[i];
  PetscCall(VIMGLocalRowsClose(&Q));
  if (hessian)
    PetscCall(
        MatPtAP(patch->hessian, patch->Q, *hessian ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, hessian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGPatchesSolve(VIMGPatches *patches, const VIMGLocalSolver *solver, PetscInt k,
                                VIMGLocalProblem *problem)
{
  Patch       *patch = &patches->patch[k];
  PetscScalar *u     = patches->region->u;
  Solve        solve = {.region = patches->region, .patch = patch};

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(problem->w, problem->n));
  if (!patch->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(patch->n, &solve.start, patch->n, &solve.work));
  for (PetscInt i = 0; i < patch->n; i++) {
    solve.start[i] = u[patch->position[i]];
    problem->scale = PetscMax(problem->scale, PetscAbsScalar(solve.start[i]));
  }
  problem->evaluate = patch->Q ? EvaluateCoarse : EvaluateFine;
  problem->ctx      = &solve;
  PetscCall(VIMGLocalSolve(solver, &patch->local, problem));
  problem->ctx = NULL;
  for (PetscInt i = 0; i < patch->n; i++) u[patch->position[i]] = solve.start[i];
  PetscCall(PetscFree2(solve.start, solve.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The basis functions of the level's region, as rows over all the finest unknowns. */
static PetscErrorCode FetchBasis(PC pc, PetscInt levels, PetscInt l, Mat *basis[])
{
  Mat      P = VIMGSchwarzGetSpaces(pc, l + 1).P, next;
  IS       all;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)P));
  for (PetscInt finer = l + 2; finer < levels; finer++) {
    PetscCall(MatMatMult(VIMGSchwarzGetSpaces(pc, finer).P, P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &next));
    PetscCall(MatDestroy(&P));
    P = next;
  }
  PetscCall(MatTranspose(P, MAT_INITIAL_MATRIX, &next));
  PetscCall(MatGetSize(P, &size, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, size, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(next, 1, (IS[]){VIMGSchwarzGetSpaces(pc, l).region}, &all, MAT_INITIAL_MATRIX, basis));
  PetscCall(ISDestroy(&all));
  PetscCall(MatDestroy(&next));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The patch of n basis functions, which are the given rows. The columns of basis are positions in the region. */
static PetscErrorCode CreateCoarsePatch(const VIMGLocalRows *basis, PetscInt n, const PetscInt row[], Patch *patch)
{
  const PetscInt *positions;
  PetscInt        entries = 0, *position, *function, *place;
  PetscScalar    *value;
  IS              support;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) entries += basis->start[row[j] + 1] - basis->start[row[j]];
  PetscCall(PetscMalloc3(entries, &position, entries, &function, entries, &value));
  for (PetscInt j = 0, f = 0; j < n; j++)
    for (PetscInt e = basis->start[row[j]]; e < basis->start[row[j] + 1]; e++, f++) {
      position[f] = basis->column[e];
      function[f] = j;
      value[f]    = basis->value[e];
    }
  PetscCall(VIMGCreateUnion(entries, position, &support, &place));
  PetscCall(ISGetLocalSize(support, &patch->n));
  PetscCall(PetscMalloc1(patch->n, &patch->position));
  PetscCall(ISGetIndices(support, &positions));
  PetscCall(PetscArraycpy(patch->position, positions, patch->n));
  PetscCall(ISRestoreIndices(support, &positions));
  PetscCall(
      MatCreateSeqAIJFromTriple(PETSC_COMM_SELF, patch->n, n, place, function, value, &patch->Q, entries, PETSC_FALSE));
  PetscCall(ISDestroy(&support));
  PetscCall(PetscFree(place));
  PetscCall(PetscFree3(position, function, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoarsePatches(PC pc, PetscInt levels, PetscInt l, Patch patch[], IS *unknowns)
{
  const VIMGSchwarzSpaces level = VIMGSchwarzGetSpaces(pc, l);
  const PetscInt         *start = level.subdomains->start;
  Mat                    *basis;
  VIMGLocalRows           rows;
  PetscInt               *position;

  PetscFunctionBegin;
  PetscCall(FetchBasis(pc, levels, l, &basis));
  PetscCall(VIMGLocalRowsOpen(basis[0], &rows));
  PetscCall(VIMGCreateUnion(rows.start[rows.n], rows.column, unknowns, &position));
  rows.column = position;
  for (PetscInt k = 0; k < level.subdomains->n; k++)
    PetscCall(CreateCoarsePatch(&rows, start[k + 1] - start[k], level.position + start[k], &patch[k]));
  PetscCall(PetscFree(position));
  PetscCall(VIMGLocalRowsClose(&rows));
  PetscCall(MatDestroySubMatrices(1, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFinePatches(VIMGSchwarzSpaces level, Patch patch[], IS *unknowns)
{
  const PetscInt *start = level.subdomains->start;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < level.subdomains->n; k++) {
    patch[k].n = start[k + 1] - start[k];
    PetscCall(PetscMalloc1(patch[k].n, &patch[k].position));
    PetscCall(PetscArraycpy(patch[k].position, level.position + start[k], patch[k].n));
  }
  PetscCall(ISDuplicate(level.region, unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGPatchesCreate(SNES snes, PC pc, PetscInt l, VIMGPatches **result)
{
  VIMGPatches *patches;
  IS           unknowns;
  PetscInt     levels;

  PetscFunctionBegin;
  PetscCall(PCVIASMGetCounts(pc, NULL, NULL, &levels));
  PetscCall(PetscNew(&patches));
  *result    = patches;
  patches->n = VIMGSchwarzGetSpaces(pc, l).subdomains->n;
  PetscCall(PetscCalloc1(patches->n, &patches->patch));
  if (l == levels - 1) PetscCall(CreateFinePatches(VIMGSchwarzGetSpaces(pc, l), patches->patch, &unknowns));
  else PetscCall(CreateCoarsePatches(pc, levels, l, patches->patch, &unknowns));
  PetscCall(VIMGRegionCreate(snes, snes->vec_sol, unknowns, &patches->region));
  PetscCall(ISDestroy(&unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VIMGRegion *VIMGPatchesRegion(const VIMGPatches *patches)
{
  return patches->region;
}

PetscErrorCode VIMGPatchesDestroy(VIMGPatches **patches)
{
  PetscFunctionBegin;
  if (!*patches) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < (*patches)->n; k++) {
    Patch *patch = &(*patches)->patch[k];

    PetscCall(VIMGLocalReset(&patch->local));
    PetscCall(MatDestroy(&patch->Q));
    PetscCall(MatDestroy(&patch->hessian));
    PetscCall(PetscFree(patch->position));
  }
  PetscCall(PetscFree((*patches)->patch));
  PetscCall(VIMGRegionDestroy(&(*patches)->region));
  PetscCall(PetscFree(*patches));
  PetscFunctionReturn(PETSC_SUCCESS);
}
