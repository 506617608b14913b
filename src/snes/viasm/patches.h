/* The nonlinear problems of one Schwarz level's subdomains, from the energy's patch problems. */
#pragma once

#include "dm/region.h"
#include "pc/viasm/schwarz.h"

typedef struct VIMGPatches VIMGPatches;

/* Collective. */
PETSC_INTERN PetscErrorCode VIMGPatchesCreate(SNES snes, PC pc, PetscInt level, VIMGPatches **patches);
PETSC_INTERN PetscErrorCode VIMGPatchesDestroy(VIMGPatches **patches);
/* The finest level's unknowns that this rank's subdomains vary. */
PETSC_INTERN VIMGRegion *VIMGPatchesRegion(const VIMGPatches *patches);
/* Minimises the energy over subdomain k, from the region's values, which it leaves as they were. */
PETSC_INTERN PetscErrorCode VIMGPatchesSolve(VIMGPatches *patches, const VIMGLocalSolver *solver, PetscInt k,
                                             VIMGLocalProblem *problem);
