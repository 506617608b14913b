/* The order in which passes over a level visit its slices. */
#pragma once

#include "level/level.h"

/* One pass. Its visits get runs of slices that are alike in being idle, and in being on the interface. */
typedef struct {
  void (*visit)(VIMGLevel level, VIMGIndex first, VIMGIndex last, void *ctx);
  void     *ctx;
  int       colours; /* 1 for a forward sweep, -1 for a backward one, 0 for a pass that takes all colours at once */
  PetscBool skip_idle;
} VIMGPass;

/*
  Collective. Has the result of making the passes one after the other, with the ghosts of x fetched before each; before
  the first only if they are stale. But each pass follows the one before through the level as closely as the couplings
  allow, so only the first has to wait for the main memory. The rank's interior goes while the first ghosts arrive.
*/
PETSC_INTERN PetscErrorCode VIMGVisit(VIMGLevel level, PetscScalar x[], PetscBool stale, PetscInt n,
                                      const VIMGPass pass[]);

/* Takes the rows first to last - 1 of a residual, with r[0] for the first, while they are in the cache. */
typedef void VIMGUseFn(VIMGLevel level, VIMGIndex first, VIMGIndex last, const PetscScalar r[], void *ctx);

/* A pass over b - A x. A NULL b is zero. */
typedef struct {
  const PetscScalar *b;
  PetscScalar       *x;
  PetscScalar       *keep; /* where it goes, or NULL */
  VIMGUseFn         *use;  /* or NULL */
  void              *ctx;
  PetscBool          skip_idle;
} VIMGResidual;

PETSC_INTERN void VIMGVisitResidual(VIMGLevel level, VIMGIndex first, VIMGIndex last, void *residual);
/* Collective. The whole pass, with the exchange that it needs. */
PETSC_INTERN PetscErrorCode VIMGComputeResidual(VIMGLevel level, VIMGResidual *residual);
