/*
  Local relaxation: extra sweeps where the residual is large, as at the free boundary and in badly shaped cells. They
  keep off the interface, so ranks need no exchange for them.
*/
#pragma once

#include "level/level.h"

typedef struct {
  VIMGIndex runs, *run; /* the first slice of each, and its end */
  PetscInt  sweeps;
} VIMGLocalRelaxation;

/* Needs the residual and its norm as VIMG_RESIDUAL_TRUNCATE leaves them. */
PETSC_INTERN PetscErrorCode VIMGLocalRelaxationFind(VIMGLevel level, VIMGLocalRelaxation *local);
/* Collective. Sweeps within the level's box, and frees the runs. There need be none. */
PETSC_INTERN PetscErrorCode VIMGLocalRelaxationApply(VIMGLevel level, VIMGLocalRelaxation *local);
