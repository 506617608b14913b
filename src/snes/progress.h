/* Tells an iteration that will never converge from one that is only slow. All functions are collective. */
#pragma once

#include "snes/vi.h"

/* Starts as zeros. */
typedef struct {
  PetscReal best; /* the least norm so far */
  PetscInt  idle; /* iterations since then */
  Vec       anchor;
  PetscReal norm, energy; /* at the anchor */
  PetscReal path;         /* the lengths of the steps since */
  PetscReal escape;       /* how far the window before took the iterate where no bound will stop it */
} VIMGStall;

/* Takes each iteration. `stalled` says that a whole window of them has not lowered the norm. */
PETSC_INTERN PetscErrorCode VIMGProgressUpdate(SNES snes, VIMGStall *progress, PetscBool *stalled,
                                               SNESConvergedReason *verdict);
PETSC_INTERN PetscErrorCode VIMGProgressReset(VIMGStall *progress);
