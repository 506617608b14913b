/* Evaluates the problem's functions of position at the nodes. */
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
  PetscCall(VIMGFree(space->dirichlet));
  none = (PetscBool)(fem->drift.call || fem->nonlinear_source || !IsDiffusionSymmetric(part));
  PetscCall(VIMGAnyRank(space->comm, &none));
  space->has_energy = (PetscBool)!none;
  PetscFunctionReturn(PETSC_SUCCESS);
}
