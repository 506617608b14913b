/* The order in which passes over a level visit its slices. */
#pragma once

#include "level/level.h"

/* One pass. Its visits get runs of slices that are alike in being idle, and in being on the interface. */
typedef struct {
  void (*visit)(VIMGLevel level, PetscScalar x[], VIMGIndex first, VIMGIndex last, void *ctx);
  void     *ctx;
  int       colours; /* 1 for a forward sweep, -1 for a backward one, 0 for a pass that takes all colours at once */
  PetscBool skip_idle;
  PetscBool by_blocks; /* a sweep takes all colours of a block before the next block */
} VIMGPass;

/*
  Collective. Has the result of making the passes one after the other, on v or else on the iterate, with its ghosts
  current before each. Sweeps come first. But each pass follows the one before as closely as the couplings allow, so
  only the first has to wait for the main memory. The rank's interior goes while the first ghosts arrive.
*/
PETSC_INTERN PetscErrorCode VIMGTraverse(VIMGLevel level, PetscScalar v[], PetscInt n, const VIMGPass pass[]);

/* Takes the rows first to last - 1 of a residual, with r[0] for the first, while they are in the cache. */
typedef void VIMGUseFn(VIMGLevel level, VIMGIndex first, VIMGIndex last, const PetscScalar r[], void *ctx);

/* A pass over b - A x, or over -A v. At a zero iterate it does not read A. */
typedef struct {
  PetscScalar *v;    /* or NULL */
  PetscScalar *keep; /* where it goes, or NULL */
  VIMGUseFn   *use;  /* or NULL */
  void        *ctx;
  PetscBool    skip_idle;
} VIMGResidual;

PETSC_INTERN void VIMGVisitResidual(VIMGLevel level, PetscScalar x[], VIMGIndex first, VIMGIndex last, void *residual);
/* Collective. The whole pass, with the exchange that it needs. */
static inline PetscErrorCode VIMGComputeResidual(VIMGLevel level, VIMGResidual *residual)
{
  return VIMGTraverse(level, residual->v, 1,
                      &(VIMGPass){VIMGVisitResidual, residual, 0, residual->skip_idle, PETSC_FALSE});
}
