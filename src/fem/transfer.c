/* Solutions from a mesh to its regular refinement and back, with no matrix. */
#include "fem/space.h"

/* The fine node on coarse vertex k, or for larger k on a coarse edge. A line numbers its edges first. */
static PetscInt Child(const VIMGSpace *coarse, const VIMGSpace *fine, PetscInt k)
{
  const PetscInt old = coarse->part.nodes, all = fine->part.nodes;

  return fine->node[fine->part.dim > 1 ? k : (k + all - old) % all];
}

static PetscErrorCode GetSpaces(DM coarse_dm, DM fine_dm, VIMGSpace **coarse, VIMGSpace **fine, PetscInt *eStart)
{
  PetscInt eEnd;

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(coarse_dm, VIMG_SAMPLED, coarse));
  PetscCall(VIMGGetSpace(fine_dm, VIMG_SAMPLED, fine));
  PetscCall(DMPlexGetDepthStratum(coarse_dm, 1, eStart, &eEnd));
  PetscCall(VIMGCheckAll((PetscBool)((*fine)->part.nodes == (*coarse)->part.nodes + eEnd - *eStart), (*fine)->comm,
                         PETSC_ERR_SUP,
                         "The mesh is not the regular refinement of its coarse DM: use -pc_vimg_nested 0"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Store(const VIMGSpace *space, PetscInt entry, PetscScalar value, PetscScalar x[])
{
  if (VIMGSpaceOwns(space, space->unknown[entry])) x[space->unknown[entry] - space->start] = value;
}

PetscErrorCode VIMGFEMInject(DM fine_dm, Vec from, DM coarse_dm, Vec to, PETSC_UNUSED void *ctx)
{
  VIMGSpace   *coarse, *fine;
  PetscScalar *x;
  PetscInt     eStart;

  PetscFunctionBegin;
  PetscCall(GetSpaces(coarse_dm, fine_dm, &coarse, &fine, &eStart));
  PetscCall(VIMGSpaceSetField(fine, from, fine->u));
  PetscCall(VecGetArrayWrite(to, &x));
  for (PetscInt k = 0, nc = fine->part.fem->components; k < coarse->part.nodes; k++)
    for (PetscInt c = 0; c < nc; c++)
      Store(coarse, coarse->node[k] * nc + c, fine->u[Child(coarse, fine, k) * nc + c], x);
  PetscCall(VecRestoreArrayWrite(to, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGFEMInterpolate(DM coarse_dm, Vec from, DM fine_dm, Vec to, PETSC_UNUSED void *ctx)
{
  VIMGSpace   *coarse, *fine;
  PetscScalar *x;
  PetscInt     eStart;

  PetscFunctionBegin;
  PetscCall(GetSpaces(coarse_dm, fine_dm, &coarse, &fine, &eStart));
  PetscCall(VIMGSpaceSetField(coarse, from, coarse->u));
  PetscCall(VecGetArrayWrite(to, &x));
  for (PetscInt k = 0, nc = fine->part.fem->components; k < fine->part.nodes; k++) {
    const PetscInt self[2] = {coarse->vStart + k, coarse->vStart + k}, *end = self;

    if (k >= coarse->part.nodes) PetscCall(DMPlexGetCone(coarse_dm, eStart + k - coarse->part.nodes, &end));
    const PetscScalar *a = coarse->u + coarse->node[end[0] - coarse->vStart] * nc,
                      *b = coarse->u + coarse->node[end[1] - coarse->vStart] * nc;

    for (PetscInt c = 0; c < nc; c++) Store(fine, Child(coarse, fine, k) * nc + c, 0.5 * (a[c] + b[c]), x);
  }
  PetscCall(VecRestoreArrayWrite(to, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
