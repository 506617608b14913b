/* The prolongations that a DM offers. */
#include <petsc/private/dmimpl.h>

#include "interp/sources.h"

/* A DM that was not made by refinement cannot say how far it coarsens, except by failing. */
PetscErrorCode VIMGTryCoarsen(DM fine, PetscBool asked, DM *coarse)
{
  PetscBool shell, failed;

  PetscFunctionBegin;
  PetscCall(DMGetCoarseDM(fine, coarse));
  PetscCall(PetscObjectReference((PetscObject)*coarse));
  PetscCall(PetscObjectTypeCompare((PetscObject)fine, DMSHELL, &shell));
  if (*coarse || !fine->ops->coarsen) PetscFunctionReturn(PETSC_SUCCESS);
  if (asked || fine->levelup > fine->leveldown) PetscCall(DMCoarsen(fine, PetscObjectComm((PetscObject)fine), coarse));
  else if (shell) {
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    failed = (PetscBool)(fine->ops->coarsen(fine, PetscObjectComm((PetscObject)fine), coarse) != PETSC_SUCCESS);
    PetscCall(PetscPopErrorHandler());
    PetscCall(VIMGAnyRank(PetscObjectComm((PetscObject)fine), &failed));
    if (failed) PetscCall(DMDestroy(coarse));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromAnyDM(DM fine, PetscInt most, PetscBool exactly, VIMGChain *chain)
{
  DM  coarse;
  Mat P;

  PetscFunctionBegin;
  if (chain->n == most || (chain->n && !exactly && chain->P[chain->n - 1].columns->N <= VIMG_SMALL_LEVEL))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGTryCoarsen(fine, exactly, &coarse));
  if (coarse && coarse->ops->createinterpolation) {
    PetscCall(DMCreateInterpolation(coarse, fine, &P, NULL));
    PetscCall(VIMGChainAppend(chain, PetscObjectComm((PetscObject)fine), P, PETSC_FALSE));
    PetscCall(MatDestroy(&P));
    PetscCall(FromAnyDM(coarse, most, exactly, chain));
  }
  PetscCall(DMDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGChainFromDM(DM dm, PetscInt most, PetscBool exactly, VIMGChain *chain)
{
  PetscBool grid, plex;

  PetscFunctionBegin;
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &plex));
  if (grid) PetscCall(VIMGChainFromGrid(dm, most, exactly ? 0 : VIMG_SMALL_LEVEL, chain));
  else if (plex) PetscCall(VIMGChainFromPlex(dm, most, chain));
  else PetscCall(FromAnyDM(dm, most, exactly, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
