/* Mixing of cycles. Near the free boundary the coarse meshes cannot help, which leaves a few slow modes. */
#include "snes/fas/fas.h"

/* A mixed iterate is dropped if its residual is this many times that of the plain one. */
#define WORSE 4.0

static PetscErrorCode TryCombination(VIMGMixing *mixing, VIMGGrid *grid)
{
  Vec       plain = mixing->results[VIMG_MIXED];
  PetscReal before, after;

  PetscFunctionBegin;
  PetscCall(VIMGComplementarityNorm(grid->x, grid->residual, grid->lower, grid->upper, &before));
  PetscCall(VecCopy(grid->residual, grid->work[0]));
  PetscCall(VIMGGridAddStep(grid, PETSC_TRUE));
  PetscCall(VIMGComplementarityNorm(grid->x, grid->residual, grid->lower, grid->upper, &after));
  if (after < WORSE * before) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(plain, grid->x));
  PetscCall(VecCopy(grid->work[0], grid->residual));
  mixing->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGMix(VIMGMixing *mixing, VIMGGrid *grid, Vec from, PetscBool first)
{
  PetscFunctionBegin;
  PetscCall(VIMGMixingPropose(mixing, from, grid->x, first, grid->step));
  if (mixing->count) PetscCall(TryCombination(mixing, grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
