/* The solvers' side of vimgpatch.h: a rank's region with its values, and the SNES's right-hand side included. */
#pragma once

#include <petscsnes.h>
#include <vimgpatch.h>
#include "sys/sys.h"

typedef struct {
  PetscInt     size; /* unknowns of the region, without the halo */
  PetscScalar *u;    /* their values, then the halo's; a solver changes the first size of them at will */

  PetscObjectId supplier;
  VIMGPatchOps  ops;
  void         *data;
  PetscScalar  *rhs;
  Vec           values;
  VecScatter    scatter;
} VIMGRegion;

/* Whether the SNES's DM has patch problems. */
PETSC_INTERN PetscErrorCode VIMGHasPatches(SNES snes, PetscBool *has);

/* Collective. unknowns holds distinct global indices of vectors like X, of any owner. */
PETSC_INTERN PetscErrorCode VIMGRegionCreate(SNES snes, Vec X, IS unknowns, VIMGRegion **region);
PETSC_INTERN PetscErrorCode VIMGRegionDestroy(VIMGRegion **region);
/* A region has its own copy of the problem, which is out of date once the DM has been given patch problems again. */
PETSC_INTERN PetscErrorCode VIMGRegionIsStale(SNES snes, const VIMGRegion *region, PetscBool *stale);

/* Collective: takes the right-hand side of SNESSolve(), which may be NULL. Call it once in each solve. */
PETSC_INTERN PetscErrorCode VIMGRegionSetRhs(VIMGRegion *region, Vec B);
/* Collective: fills region->u from X. */
PETSC_INTERN PetscErrorCode VIMGRegionGather(VIMGRegion *region, Vec X);

/* The operations of VIMGPatchOps, at region->u. Not collective. */
PETSC_INTERN PetscErrorCode VIMGRegionEvaluate(VIMGRegion *region, PetscInt n, const PetscInt patch[],
                                               PetscReal *energy, PetscScalar gradient[], Mat *hessian);
PETSC_INTERN PetscErrorCode VIMGRegionDifferentiate(VIMGRegion *region, PetscInt n, const PetscInt patch[],
                                                    const PetscScalar direction[], PetscReal *slope,
                                                    PetscReal *curvature);
