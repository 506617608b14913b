/*
  Extra sweeps where the residual gathers: at the free boundary, and in badly shaped cells. They keep off the interface,
  so ranks need no exchange for them.
*/
#pragma once

#include "level/level.h"

typedef struct {
  VIMGIndex runs, *run; /* the first slice of each, and its end */
  PetscInt  sweeps;
} VIMGFocus;

/* Needs the residual and its norm as VIMG_RESIDUAL_TRUNCATE leaves them. */
PETSC_INTERN PetscErrorCode VIMGFocusFind(VIMGLevel level, VIMGFocus *focus);
/* Sweeps within the level's box, and frees the focus. One that is all zeros has nothing to sweep. */
PETSC_INTERN PetscErrorCode VIMGFocusSmooth(VIMGLevel level, VIMGFocus *focus);
