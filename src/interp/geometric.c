/* The prolongations that a DM offers. */
#include <petsc/private/dmimpl.h>

#include "interp/sources.h"

/* A Python callback that fails leaves its exception pending, which would fail the next. */
static PetscErrorCode ClearPythonException(void)
{
  const char *const names[] = {"PyGILState_Ensure", "PyErr_Clear", "PyGILState_Release", "Py_IsInitialized"};
  void             *symbol[4];

  PetscFunctionBegin;
  for (int k = 0; k < 4; k++) {
    PetscCall(PetscDLSym(NULL, names[k], &symbol[k]));
    if (!symbol[k]) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!((int (*)(void))symbol[3])()) PetscFunctionReturn(PETSC_SUCCESS);

  const int lock = ((int (*)(void))symbol[0])();
  ((void (*)(void))symbol[1])();
  ((void (*)(int))symbol[2])(lock);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends a call that was made under PetscReturnErrorHandler(), and says whether it has failed on any rank. */
static PetscErrorCode Catch(DM dm, PetscErrorCode error, const char lacking[], PetscBool *failed)
{
  PetscFunctionBegin;
  PetscCall(PetscPopErrorHandler());
  if (error) PetscCall(ClearPythonException());
  *failed = (PetscBool)(error != PETSC_SUCCESS);
  PetscCall(VIMGAnyRank(PetscObjectComm((PetscObject)dm), failed));
  if (*failed) PetscCall(PetscInfo(dm, "The geometric levels end at a DM with no %s\n", lacking));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMShell cannot say how far it coarsens, except by failing. */
PetscErrorCode VIMGTryCoarsen(DM fine, PetscBool asked, DM *coarse)
{
  MPI_Comm        comm  = PetscObjectComm((PetscObject)fine);
  const PetscBool known = (PetscBool)(asked || fine->levelup > fine->leveldown);
  PetscBool       shell, failed;

  PetscFunctionBegin;
  PetscCall(DMGetCoarseDM(fine, coarse));
  PetscCall(PetscObjectReference((PetscObject)*coarse));
  PetscCall(PetscObjectTypeCompare((PetscObject)fine, DMSHELL, &shell));
  if (*coarse || !fine->ops->coarsen) PetscFunctionReturn(PETSC_SUCCESS);
  if (shell) {
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    PetscCall(Catch(fine, known ? DMCoarsen(fine, comm, coarse) : fine->ops->coarsen(fine, comm, coarse), "coarsening",
                    &failed));
    if (failed) PetscCall(DMDestroy(coarse));
  } else if (known) PetscCall(DMCoarsen(fine, comm, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interpolation as an AIJ matrix, or NULL if it fails or has no entries. */
static PetscErrorCode TryInterpolation(DM coarse, DM fine, Mat *aij)
{
  Mat       P = NULL;
  PetscBool failed;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  PetscCall(Catch(fine, DMCreateInterpolation(coarse, fine, &P, NULL), "interpolation", &failed));
  if (!failed) {
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    PetscCall(Catch(fine, VIMGGetAIJ(P, aij), "assembled interpolation", &failed));
  }
  if (failed) *aij = NULL;
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromAnyDM(DM fine, PetscInt most, PetscBool exactly, VIMGChain *chain)
{
  DM  coarse;
  Mat P = NULL;

  PetscFunctionBegin;
  if (chain->n == most || (chain->n && !exactly && chain->P[chain->n - 1].columns->N <= VIMG_SMALL_LEVEL))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGTryCoarsen(fine, exactly, &coarse));
  if (coarse && coarse->ops->createinterpolation) PetscCall(TryInterpolation(coarse, fine, &P));
  if (P) {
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
