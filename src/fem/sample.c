/* Evaluates the problem's functions of position at the nodes. */
#include "bounds/bounds.h"
#include "fem/space.h"
#include "interp/plex.h"

/* With a mass, the values are multiplied by it, and nodes that have none are left at 0. */
static PetscErrorCode Sample(const VIMGPart *part, VIMGFunction function, PetscInt width, const PetscReal mass[],
                             PetscScalar *result[])
{
  PetscFunctionBegin;
  if (!function.call) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGCalloc1(part->nodes * width, result));
  for (PetscInt v = 0; v < part->nodes; v++) {
    PetscScalar *value = *result + v * width;

    if (mass && mass[v] == 0.0) continue;
    PetscCall(function.call(part->dim, part->x + v * part->dim, value, function.ctx));
    for (PetscInt k = 0; mass && k < width; k++) value[k] *= mass[v];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindUnknowns(VIMGSpace *space)
{
  PetscSection global;
  PetscInt     nc, end, *by_vertex;

  PetscFunctionBegin;
  PetscCall(VIMGPlexNumberUnknowns(space->dm, &nc, &by_vertex));
  PetscCall(VIMGCheckAll((PetscBool)(nc == space->part.fem->components || !space->part.nodes), space->comm,
                         PETSC_ERR_ARG_WRONGSTATE, "The DM's section was replaced after VIMGFEMAttach()"));
  PetscCall(VIMGMalloc1(space->part.nodes * nc, &space->unknown));
  for (PetscInt v = 0; v < space->part.nodes; v++)
    for (PetscInt c = 0; c < nc; c++) space->unknown[space->node[v] * nc + c] = by_vertex[v * nc + c];
  PetscCall(VIMGFree(by_vertex));
  PetscCall(DMGetGlobalSection(space->dm, &global));
  PetscCall(PetscSectionGetConstrainedStorageSize(global, &space->owned));
  PetscCallMPI(MPI_Scan(&space->owned, &end, 1, MPIU_INT, MPI_SUM, space->comm));
  space->start = end - space->owned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsDiffusionSymmetric(const VIMGPart *part)
{
  const PetscInt dim = part->dim;

  for (PetscInt v = 0; part->fem->diffusion_entries > 1 && v < part->nodes; v++) {
    const PetscScalar *A = part->diffusion + v * dim * dim;

    for (PetscInt i = 0; i < dim; i++)
      for (PetscInt j = 0; j < i; j++)
        if (PetscAbsReal(A[i * dim + j] - A[j * dim + i]) >
            8.0 * PETSC_MACHINE_EPSILON * PetscAbsReal(A[i * dim + i] + A[j * dim + j]))
          return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscErrorCode VIMGSpaceSample(VIMGSpace *space)
{
  VIMGPart *part = &space->part;
  VIMGFEM   fem  = part->fem;
  PetscBool none;

  PetscFunctionBegin;
  PetscCall(FindUnknowns(space));
  PetscCall(VIMGSpaceReadGeometry(space));
  PetscCall(Sample(part, fem->diffusion, fem->diffusion_entries, NULL, &part->diffusion));
  PetscCall(Sample(part, fem->drift, part->dim, NULL, &part->drift));
  PetscCall(Sample(part, fem->reaction, fem->components, space->mass, &part->reaction));
  PetscCall(Sample(part, fem->source, fem->components, space->mass, &part->load));
  PetscCall(VIMGSpaceSampleConditions(space));
  PetscCall(VIMGFree(space->held_by));
  none = (PetscBool)(fem->drift.call || fem->nonlinear_source || !IsDiffusionSymmetric(part));
  PetscCall(VIMGAnyRank(space->comm, &none));
  space->has_energy = (PetscBool)!none;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The function's values at the owned unknowns; with no function, `absent`. */
static PetscErrorCode SampleUnknowns(const VIMGSpace *space, VIMGFunction function, PetscScalar absent,
                                     PetscScalar result[])
{
  const VIMGPart *part = &space->part;
  const PetscInt  nc   = part->fem->components;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < part->nodes; v++) {
    PetscScalar value[VIMG_MAX_COMPONENTS];
    PetscBool   called = PETSC_FALSE;

    for (PetscInt c = 0; c < nc; c++) {
      if (!VIMGSpaceOwns(space, space->unknown[v * nc + c])) continue;
      if (function.call && !called) PetscCall(function.call(part->dim, part->x + v * part->dim, value, function.ctx));
      called                                            = PETSC_TRUE;
      result[space->unknown[v * nc + c] - space->start] = function.call ? value[c] : absent;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMEvaluateFunction - Sets a global vector to the values of a function of position.

  Collective

  Input Parameters:
+ dm       - a mesh with a problem attached
. function - gives a value for each component; `NULL` is zero
- ctx      - passed to the function

  Output Parameter:
. X - the vector

  Level: beginner

.seealso: `VIMGFEMAttach()`, `VIMGFEMGetVertexValues()`
@*/
PetscErrorCode VIMGFEMEvaluateFunction(DM dm, VIMGFunctionFn *function, void *ctx, Vec X)
{
  VIMGSpace   *space;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(dm, VIMG_SAMPLED, &space));
  PetscCall(VIMGSpaceCheckVector(space, X));
  PetscCall(VecGetArrayWrite(X, &x));
  PetscCall(SampleUnknowns(space, (VIMGFunction){function, ctx}, 0.0, x));
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGFEMComputeBounds(DM dm, Vec lower, Vec upper)
{
  VIMGSpace *space;
  Vec        bound[2] = {lower, upper};

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(dm, VIMG_SAMPLED, &space));
  for (PetscInt side = 0; side < 2; side++) {
    PetscScalar *x;

    PetscCall(VIMGSpaceCheckVector(space, bound[side]));
    PetscCall(VecGetArrayWrite(bound[side], &x));
    PetscCall(SampleUnknowns(space, side ? space->part.fem->upper : space->part.fem->lower,
                             side ? PETSC_INFINITY : PETSC_NINFINITY, x));
    /* PETSc's solvers know only their own, finite, infinity. A NaN passes, for the solver to report. */
    for (PetscInt i = 0; i < space->owned; i++) x[i] = VIMGClamp(x[i], PETSC_NINFINITY, PETSC_INFINITY);
    PetscCall(VecRestoreArrayWrite(bound[side], &x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGFEMGetVertexBounds(DM dm, PetscScalar lower[], PetscScalar upper[])
{
  VIMGSpace *space;

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(dm, VIMG_SAMPLED, &space));
  const VIMGPart *part = &space->part;
  const PetscInt  nc   = part->fem->components;

  for (PetscInt side = 0; side < 2; side++) {
    const VIMGFunction bound = side ? part->fem->upper : part->fem->lower;

    for (PetscInt v = 0; v < part->nodes; v++) {
      PetscScalar *value = (side ? upper : lower) + v * nc;

      for (PetscInt c = 0; c < nc; c++) value[c] = side ? PETSC_INFINITY : PETSC_NINFINITY;
      if (bound.call) PetscCall(bound.call(part->dim, part->x + space->node[v] * part->dim, value, bound.ctx));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
