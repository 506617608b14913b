/* Takes a problem with bounds to the finest level, and its iterate back. */
#include "level/smooth.h"
#include "mg/cycles.h"

/* Shares of all unknowns: those that are active, and those that differ from the last active set. */
#define LARGE_SET    0.5
#define SMALL_CHANGE 0.02

PetscErrorCode VIMGHierarchyLoad(VIMGHierarchy *hierarchy, const VIMGBoxProblem *problem, VIMGProgress *progress)
{
  VIMGLevel finest = VIMGFinest(hierarchy);
  VIMGNorms norms;

  PetscFunctionBegin;
  PetscCall(VIMGLevelLoad(finest, problem->b, &finest->b));
  PetscCall(problem->zero ? VIMGLevelZeroIterate(finest) : VIMGLevelLoad(finest, problem->x, &finest->x));
  PetscCall(VIMGLevelLoadBox(finest, problem->lower, problem->upper));
  if (!problem->warm) PetscCall(VIMGMomentumClear(&hierarchy->momentum));
  if (!progress) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGLevelMeasure(finest, &norms));
  *progress = (VIMGProgress){.norm = norms.natural};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGHierarchyStore(VIMGHierarchy *hierarchy, Vec x, Vec correction)
{
  VIMGLevel finest = VIMGFinest(hierarchy);

  PetscFunctionBegin;
  if (correction) PetscCall(VecCopy(x, correction));
  PetscCall(VIMGLevelStore(finest, finest->x, x));
  if (correction) PetscCall(VecAYPX(correction, -1.0, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGHierarchyHasActiveSet(VIMGHierarchy *hierarchy, PetscBool *has)
{
  VIMGLevel finest = VIMGFinest(hierarchy);
  PetscReal masked = 0.0, moved = 1.0;

  PetscFunctionBegin;
  if (finest->truncated) {
    PetscCall(VIMGLevelTruncate(finest));
    PetscCall(VIMGLevelCountMasks(finest, &masked, &moved));
  }
  *has = (PetscBool)(masked > LARGE_SET && moved < SMALL_CHANGE);
  PetscFunctionReturn(PETSC_SUCCESS);
}
