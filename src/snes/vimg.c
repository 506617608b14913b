/* The life cycle of SNESVIMG, which passes the work to one of its methods. */
#include <vimgpc.h>
#include "snes/method.h"

static const VIMGMethod *const methods[] = {&VIMGMethodNewton, &VIMGMethodSubspace, &VIMGMethodPolicy, &VIMGMethodFAS};
#define METHODS ((PetscInt)PETSC_STATIC_ARRAY_LENGTH(methods))

#define TryMethod(snes, operation, ...)                                                                                \
  do {                                                                                                                 \
    const VIMGMethod *method_ = ((SNES_VIMG *)(snes)->data)->method;                                                   \
    if (method_ && method_->operation) PetscCall(method_->operation(__VA_ARGS__));                                     \
  } while (0)

static PetscErrorCode SNESSetFromOptions_VIMG(SNES snes, VIMGOptionItems PetscOptionsObject)
{
  const char *names[METHODS], *current = ((SNES_VIMG *)snes->data)->method->name;
  PetscInt    choice = 0;
  PetscBool   set;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < METHODS; k++) names[k] = methods[k]->name;
  PetscOptionsHeadBegin(PetscOptionsObject, "SNES VIMG options");
  PetscCall(PetscOptionsEList("-snes_vimg_type", "Method", "SNESVIMGSetType", names, METHODS, current, &choice, &set));
  if (set) PetscCall(SNESVIMGSetType(snes, names[choice]));
  PetscCall(VIMGSNESSetFromOptions(snes, PetscOptionsObject));
  TryMethod(snes, setfromoptions, snes, PetscOptionsObject);
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetUp_VIMG(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(VIMGSNESSetUp(snes));
  TryMethod(snes, setup, snes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_VIMG(SNES snes)
{
  return VIMGSNESIterate(snes, ((SNES_VIMG *)snes->data)->method->step);
}

static PetscErrorCode SNESView_VIMG(SNES snes, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  method: %s\n", ((SNES_VIMG *)snes->data)->method->name));
  TryMethod(snes, view, snes, viewer);
  PetscCall(VIMGSNESView(snes, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESReset_VIMG(SNES snes)
{
  PetscFunctionBegin;
  TryMethod(snes, reset, snes);
  PetscCall(VIMGSNESReset(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESDestroy_VIMG(SNES snes)
{
  PetscFunctionBegin;
  TryMethod(snes, reset, snes);
  PetscCall(VIMGSNESDestroy(snes));
  PetscCall(PetscFree(((SNES_VIMG *)snes->data)->data));
  PetscCall(PetscFree(snes->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseMethod(SNES snes, const VIMGMethod *method)
{
  SNES_VIMG *vimg = (SNES_VIMG *)snes->data;

  PetscFunctionBegin;
  if (vimg->method == method) PetscFunctionReturn(PETSC_SUCCESS);
  TryMethod(snes, reset, snes);
  PetscCall(PetscFree(vimg->data));
  PetscCall(PetscCalloc(method->size, &vimg->data));
  vimg->method      = method;
  snes->setupcalled = PETSC_FALSE;
  TryMethod(snes, create, snes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool VIMGSNESIsVIMG(SNES snes)
{
  return (PetscBool)(snes->ops->setup == SNESSetUp_VIMG);
}

void *VIMGFindMethodData(SNES snes, const VIMGMethod *method)
{
  return VIMGSNESIsVIMG(snes) && ((SNES_VIMG *)snes->data)->method == method ? VIMGMethodData(snes) : NULL;
}

PetscErrorCode VIMGRequireMethodData(SNES snes, const VIMGMethod *method, void **data)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  *data = VIMGFindMethodData(snes, method);
  PetscCheck(*data, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONG, "The SNES is no SNESVIMG of type %s",
             method->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SNESVIMGSetType - Chooses the method of a `SNESVIMG`. An `SNES` of another type ignores the call.

  Logically Collective

  Options Database Key:
. -snes_vimg_type <newton,subspace,policy,fas> - the method

  Level: intermediate

.seealso: `SNESVIMG`, `SNESVIMGGetType()`
@*/
PetscErrorCode SNESVIMGSetType(SNES snes, SNESVIMGType type)
{
  PetscBool same = PETSC_FALSE;
  PetscInt  k;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  for (k = 0; k < METHODS && !same; k++) PetscCall(PetscStrcmp(type, methods[k]->name, &same));
  PetscCheck(same, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown SNESVIMG type %s", type);
  if (VIMGSNESIsVIMG(snes)) PetscCall(UseMethod(snes, methods[k - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESVIMGGetType(SNES snes, SNESVIMGType *type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCheck(VIMGSNESIsVIMG(snes), PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONG, "The SNES is no SNESVIMG");
  *type = ((SNES_VIMG *)snes->data)->method->name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  SNESVIMG - Multigrid for a variational inequality with bounds.

  Options Database Keys:
+ -snes_vimg_type <newton,subspace,policy,fas> - the method
- -snes_vi_monitor                             - print the size of the active set

  Level: beginner

  Notes:
  Bounds come from `SNESVISetVariableBounds()`, `SNESVISetComputeVariableBounds()` or the `DM`. The residual is never
  evaluated outside them. The options of `PCVIMG` shape the cycle.

  The tolerances apply to the norm of the residual without the entries that press an unknown onto its bound. A small
  step is no convergence: `SNES_CONVERGED_SNORM_RELATIVE` means that rounding lets the residual fall no further.

.seealso: `SNESVIMGSetType()`, `PCVIMG`, `SNESVINEWTONRSLS`
M*/
PetscErrorCode SNESCreate_VIMG(SNES snes)
{
  SNES_VIMG *vimg;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(&vimg));
  PetscCall(VIMGSNESCreate(snes));
  snes->data                = vimg;
  snes->usesksp             = PETSC_TRUE;
  snes->ops->setfromoptions = SNESSetFromOptions_VIMG;
  snes->ops->setup          = SNESSetUp_VIMG;
  snes->ops->solve          = SNESSolve_VIMG;
  snes->ops->view           = SNESView_VIMG;
  snes->ops->reset          = SNESReset_VIMG;
  snes->ops->destroy        = SNESDestroy_VIMG;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, PCVIMG));
  PetscCall(UseMethod(snes, &VIMGMethodNewton));
  PetscFunctionReturn(PETSC_SUCCESS);
}
