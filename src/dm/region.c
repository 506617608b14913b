#include "dm/region.h"
#include "dm/ops.h"

PetscErrorCode VIMGHasPatches(SNES snes, PetscBool *has)
{
  DMVIMGOps ops;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(DMVIMGGetOps(dm, &ops, NULL));
  *has = (PetscBool)(ops.patches.create != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGRegionIsStale(SNES snes, const VIMGRegion *region, PetscBool *stale)
{
  VIMGPatchOps  ops;
  PetscObjectId version;
  DM            dm;
  void         *ctx;

  PetscFunctionBegin;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(VIMGGetPatchOps(dm, &ops, &ctx, &version));
  *stale = (PetscBool)(version != region->supplier);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGRegionCreate(SNES snes, Vec X, IS unknowns, VIMGRegion **result)
{
  VIMGRegion   *region;
  VIMGPatchOps  ops;
  PetscObjectId version;
  void         *ctx;
  DM            dm;
  IS            parts[2] = {unknowns, NULL}, all;
  PetscInt      n;

  PetscFunctionBegin;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(VIMGGetPatchOps(dm, &ops, &ctx, &version));
  PetscCheck(ops.create, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "This method needs the patch problems of an energy: see DMVIMGSetPatchOps() and VIMGFEMAttach()");
  PetscCall(PetscNew(&region));
  region->ops      = ops;
  region->supplier = version;
  PetscCall(ISGetLocalSize(unknowns, &region->size));
  PetscCallBack("patch create", region->ops.create(dm, unknowns, &parts[1], &region->data, ctx));
  PetscCall(ISConcatenate(PETSC_COMM_SELF, 2, parts, &all));
  PetscCall(ISGetLocalSize(all, &n));
  PetscCall(PetscMalloc1(n, &region->u));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, region->u, &region->values));
  PetscCall(VecScatterCreate(X, all, region->values, NULL, &region->scatter));
  PetscCall(ISDestroy(&parts[1]));
  PetscCall(ISDestroy(&all));
  *result = region;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGRegionDestroy(VIMGRegion **region)
{
  PetscFunctionBegin;
  if (!*region) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallBack("patch destroy", (*region)->ops.destroy((*region)->data));
  PetscCall(VecScatterDestroy(&(*region)->scatter));
  PetscCall(VecDestroy(&(*region)->values));
  PetscCall(PetscFree((*region)->u));
  PetscCall(PetscFree((*region)->rhs));
  PetscCall(PetscFree(*region));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGRegionGather(VIMGRegion *region, Vec X)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(region->scatter, X, region->values, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(region->scatter, X, region->values, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGRegionSetRhs(VIMGRegion *region, Vec B)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(PetscFree(region->rhs));
  if (!B) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(region->values, &n));
  PetscCall(PetscMalloc1(n, &region->rhs));
  PetscCall(VecPlaceArray(region->values, region->rhs));
  PetscCall(VIMGRegionGather(region, B));
  PetscCall(VecResetArray(region->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGRegionEvaluate(VIMGRegion *region, PetscInt n, const PetscInt patch[], PetscReal *energy,
                                  PetscScalar gradient[], Mat *hessian)
{
  PetscFunctionBegin;
  PetscCall(region->ops.evaluate(region->data, n, patch, region->u, energy, gradient, hessian));
  for (PetscInt i = 0; region->rhs && i < n; i++) {
    if (energy) *energy -= region->rhs[patch[i]] * region->u[patch[i]];
    if (gradient) gradient[i] -= region->rhs[patch[i]];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a program with no differentiate callback. */
static PetscErrorCode DifferentiateByHessian(VIMGRegion *region, PetscInt n, const PetscInt patch[],
                                             const PetscScalar direction[], PetscReal *slope, PetscReal *curvature)
{
  PetscScalar *gradient;
  Mat          hessian = NULL;
  Vec          d, w;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &gradient));
  PetscCall(region->ops.evaluate(region->data, n, patch, region->u, NULL, gradient, &hessian));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, direction, &d));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, gradient, &w));
  PetscCall(VecDot(w, d, slope));
  PetscCall(MatMult(hessian, d, w));
  PetscCall(VecDot(w, d, curvature));
  PetscCall(VecDestroy(&d));
  PetscCall(VecDestroy(&w));
  PetscCall(MatDestroy(&hessian));
  PetscCall(PetscFree(gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGRegionDifferentiate(VIMGRegion *region, PetscInt n, const PetscInt patch[],
                                       const PetscScalar direction[], PetscReal *slope, PetscReal *curvature)
{
  PetscFunctionBegin;
  if (region->ops.differentiate)
    PetscCall(region->ops.differentiate(region->data, n, patch, region->u, direction, slope, curvature));
  else PetscCall(DifferentiateByHessian(region, n, patch, direction, slope, curvature));
  for (PetscInt i = 0; region->rhs && i < n; i++) *slope -= region->rhs[patch[i]] * direction[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
