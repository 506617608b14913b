/* Ties a problem to a DMPlex, and to the meshes above and below it. */
#include <petsc/private/dmimpl.h>
#include <petsc/private/snesimpl.h>
#include "fem/space.h"
#include "interp/plex.h"
#include "sys/attach.h"
#include <vimgdm.h>

static const char space_key[] = "VIMGFEM";

/* All that assembly makes when it first needs it. */
static PetscErrorCode FreeWork(VIMGSpace *space)
{
  PetscFunctionBegin;
  PetscCall(VIMGSpaceForgetPattern(space));
  PetscCall(VIMGFree(space->tangent));
  PetscCall(VIMGFree(space->taken_at));
  PetscCall(VIMGFree(space->last));
  PetscCall(VIMGFree(space->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Back to the stage VIMG_ATTACHED. */
static PetscErrorCode ResetSpace(VIMGSpace *space)
{
  VIMGFEM fem = space->part.fem;

  PetscFunctionBegin;
  space->part.fem = NULL;
  PetscCall(VIMGPartReset(&space->part));
  PetscCall(FreeWork(space));
  PetscCall(VIMGFree(space->node));
  PetscCall(PetscSFDestroy(&space->ghosts));
  PetscCall(VIMGFree(space->held_by));
  PetscCall(VIMGFree(space->unknown));
  PetscCall(VIMGFree(space->mass));
  PetscCall(VIMGFree(space->u));
  PetscCall(VIMGSpaceForgetLinearCells(space));
  *space = (VIMGSpace){.dm = space->dm, .comm = space->comm, .part.fem = fem, .may_borrow = PETSC_TRUE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySpace(void *ctx)
{
  VIMGSpace *space = (VIMGSpace *)ctx;

  PetscFunctionBegin;
  PetscCall(ResetSpace(space));
  PetscCall(VIMGFEMDestroy(&space->part.fem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Number(VIMGSpace *space)
{
  PetscFunctionBegin;
  PetscCall(VIMGSpaceReadMesh(space));
  PetscCall(VIMGSpaceCreateSection(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGGetSpace(DM dm, VIMGStage stage, VIMGSpace **result)
{
  VIMGSpace *space;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dm, DM_CLASSID, 1);
  PetscCall(VIMGFindPointer((PetscObject)dm, space_key, &space));
  PetscCheck(space, PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_WRONGSTATE,
             "The DM has no problem: call VIMGFEMAttach() first");
  while (space->stage < stage) {
    /* A stage that ended in an error has left some of its arrays. */
    if (space->unfinished) PetscCall(ResetSpace(space));
    space->unfinished = PETSC_TRUE;
    VIMGCallLogged("VIMGFEMSetUp", space->stage == VIMG_ATTACHED ? Number(space) : VIMGSpaceSample(space));
    space->unfinished = PETSC_FALSE;
    space->stage++;
  }
  *result = space;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGFEMGetComponents(DM dm, PetscInt *components)
{
  VIMGSpace *space;

  PetscFunctionBegin;
  PetscCall(VIMGFindPointer((PetscObject)dm, space_key, &space));
  *components = space ? space->part.fem->components : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSpaceCheckVector(const VIMGSpace *space, Vec X)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCheck(n == space->owned, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The vector has %" PetscInt_FMT " entries on this rank, and the mesh has %" PetscInt_FMT " unknowns", n,
             space->owned);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSpaceSetField(const VIMGSpace *space, Vec X, PetscScalar field[])
{
  const PetscInt     nc = space->part.fem->components;
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VIMGSpaceCheckVector(space, X));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = 0, entries = space->part.nodes * nc; i < entries; i++)
    if (VIMGSpaceOwns(space, space->unknown[i])) field[i] = x[space->unknown[i] - space->start];
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VIMGSFBcast(space->ghosts, MPIU_SCALAR, nc, field, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(DM dm, PETSC_UNUSED void *ctx)
{
  VIMGSpace *space;

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(dm, VIMG_ATTACHED, &space));
  PetscCall(FreeWork(space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLocalSection(DM dm)
{
  VIMGSpace *space;

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(dm, VIMG_NUMBERED, &space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInterpolation(DM coarse, DM fine, Mat *P, Vec *scale)
{
  PetscFunctionBegin;
  PetscCall(VIMGPlexCreateInterpolation(coarse, fine, P));
  PetscCheck(*P, PetscObjectComm((PetscObject)fine), PETSC_ERR_SUP,
             "P1 elements interpolate only to the regular refinement of a mesh, made after it was distributed");
  if (scale) PetscCall(DMCreateInterpolationScale(coarse, fine, *P, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInjection(DM coarse, DM fine, Mat *injection)
{
  PetscFunctionBegin;
  PetscCall(VIMGPlexCreateInjection(coarse, fine, injection));
  PetscCheck(*injection, PetscObjectComm((PetscObject)fine), PETSC_ERR_SUP,
             "P1 elements inject only from the regular refinement of a mesh, made after it was distributed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetLumpedMass(DM dm, Vec M, PETSC_UNUSED void *ctx)
{
  VIMGSpace   *space;
  PetscScalar *m;

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(dm, VIMG_SAMPLED, &space));
  const PetscInt nc = space->part.fem->components;

  PetscCall(VecGetArrayWrite(M, &m));
  for (PetscInt k = 0; k < space->part.nodes * nc; k++)
    if (VIMGSpaceOwns(space, space->unknown[k])) m[space->unknown[k] - space->start] = space->mass[k / nc];
  PetscCall(VecRestoreArrayWrite(M, &m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESVINEWTONRSLS narrows each coarse DM to its inactive set for good, and expects a fresh one at the next step. */
static PetscErrorCode Coarsen(DM fine, PETSC_UNUSED MPI_Comm comm, DM *coarse)
{
  PetscFunctionBegin;
  PetscCall(DMGetCoarseDM(fine, coarse));
  PetscCheck(*coarse, PetscObjectComm((PetscObject)fine), PETSC_ERR_ARG_WRONGSTATE,
             "The mesh has no coarser one: refine it, or ask for fewer levels");
  PetscCall(DMDestroyVI(*coarse));
  PetscCall(PetscObjectReference((PetscObject)*coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachToMesh(VIMGFEM fem, DM dm);

static PetscErrorCode AttachToRefinement(DM coarse, DM fine, PETSC_UNUSED void *ctx)
{
  VIMGSpace *space;

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(coarse, VIMG_ATTACHED, &space));
  PetscCall(DMSetCoarseDM(fine, coarse));
  PetscCall(AttachToMesh(space->part.fem, fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCallbacks(VIMGFEM fem, DM dm)
{
  PetscBool energy = (PetscBool)(!fem->drift.call && !fem->nonlinear_source);
  DMSNES    callbacks;
  DMVIMGOps ops = {.lumpedmass = GetLumpedMass};

  PetscFunctionBegin;
  dm->ops->createlocalsection  = CreateLocalSection;
  dm->ops->creatematrix        = VIMGFEMCreateMatrix;
  dm->ops->createinterpolation = CreateInterpolation;
  dm->ops->createinjection     = CreateInjection;
  dm->ops->coarsen             = Coarsen;
  /* Only its values tell whether a tensor is symmetric. */
  if (energy && fem->diffusion_entries > 1) PetscCall(VIMGFEMHasEnergy(dm, &energy));
  PetscCall(DMSetVariableBounds(dm, VIMGFEMComputeBounds));
  PetscCall(DMSNESSetFunction(dm, VIMGFEMResidual, NULL));
  PetscCall(DMSNESSetJacobian(dm, VIMGFEMJacobian, NULL));
  /* DMSNESSetObjective() cannot remove an objective. */
  PetscCall(DMGetDMSNESWrite(dm, &callbacks));
  callbacks->ops->computeobjective = energy ? VIMGFEMObjective : NULL;
  if (energy) ops.patches = VIMGFEMPatchOps;
  if (energy && fem->leading != VIMG_DIFFUSION) {
    ops.newtonmatrix = fem->leading == VIMG_USER_DENSITY ? NULL : VIMGFEMNewtonMatrix;
    ops.inject       = VIMGFEMInject;
    ops.interpolate  = VIMGFEMInterpolate;
    ops.release      = Release;
  }
  PetscCall(DMVIMGSetOps(dm, &ops, NULL));
  PetscCall(DMRefineHookAdd(dm, AttachToRefinement, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachToMesh(VIMGFEM fem, DM dm)
{
  VIMGSpace *space;

  PetscFunctionBegin;
  PetscCall(PetscNew(&space));
  space->dm         = dm;
  space->may_borrow = PETSC_TRUE;
  space->comm       = PetscObjectComm((PetscObject)dm);
  PetscCall(VIMGFEMDuplicate(fem, &space->part.fem));
  PetscCall(VIMGAttachPointer((PetscObject)dm, space_key, space, DestroySpace));
  /* An earlier problem may have had other unknowns. */
  PetscCall(DMDestroyVI(dm));
  PetscCall(DMClearGlobalVectors(dm));
  PetscCall(DMClearLocalVectors(dm));
  PetscCall(DMSetLocalSection(dm, NULL));
  PetscCall(PetscSFReset(dm->sectionSF));
  PetscCall(ISLocalToGlobalMappingDestroy(&dm->ltogmap));
  PetscCall(SetCallbacks(fem, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMAttach - Gives a problem to a mesh, to its coarse `DM`s, and to the meshes refined from it later.

  Collective

  Input Parameters:
+ fem - the problem, which is copied: attach it again after changing it, or what its functions return
- dm  - an interpolated `DMPLEX` of simplices, already distributed

  Level: beginner

  Note:
  The `DM` gets a section, matrices, interpolation, bounds, and the residual, Jacobian and objective of a `SNES`.
  Call `SNESSetDM()` next. The contexts of the problem's functions must live as long as the mesh.

.seealso: `VIMGFEMCreate()`, `SNESVIMG`
@*/
PetscErrorCode VIMGFEMAttach(VIMGFEM fem, DM dm)
{
  PetscBool plex;
  PetscInt  dim;

  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  PetscValidHeaderSpecific(dm, DM_CLASSID, 2);
  MPI_Comm comm = PetscObjectComm((PetscObject)dm);

  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &plex));
  PetscCheck(plex, comm, PETSC_ERR_ARG_WRONG, "P1 elements need a DMPLEX");
  PetscCall(DMGetDimension(dm, &dim));
  PetscCheck(fem->diffusion_entries == 1 || fem->diffusion_entries == dim * dim, comm, PETSC_ERR_ARG_SIZ,
             "The diffusion must have 1 or %" PetscInt_FMT " entries, not %" PetscInt_FMT, dim * dim,
             fem->diffusion_entries);
  PetscCheck(fem->diffusion_entries == 1 || fem->leading == VIMG_DIFFUSION, comm, PETSC_ERR_SUP,
             "A diffusion tensor needs the exponent p = 2");
  PetscCheck(!fem->diffusion.call || fem->leading != VIMG_USER_DENSITY, comm, PETSC_ERR_SUP,
             "A density takes the place of the diffusion: set only one of them");
  while (dm) {
    PetscCall(AttachToMesh(fem, dm));
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
