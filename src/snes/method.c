/* The way from an SNES to its method's state. */
#include "snes/vimgimpl.h"

PetscErrorCode SNESSetUp_VIMG(SNES snes)
{
  const VIMGMethod *method = ((SNES_VIMG *)snes->data)->method;

  PetscFunctionBegin;
  PetscCall(VIMGSNESSetUp(snes));
  if (method->setup) PetscCall(method->setup(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void *VIMGMethodData(SNES snes)
{
  return ((SNES_VIMG *)snes->data)->data;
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
