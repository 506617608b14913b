/* What a cycle does on one level. All are collective. */
#pragma once

#include "level/level.h"

typedef struct {
  PetscBool bounded;  /* by the level's box */
  PetscBool backward; /* through the colours */
  PetscReal additive; /* 0 for Gauss-Seidel, or the weight of corrections that all start from the same iterate */
  PetscReal excess;   /* of over-relaxation, which leaves out the interface, isolated rows and damped levels */
} VIMGSmoother;

PETSC_INTERN PetscErrorCode VIMGLevelSmooth(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps);

/* What VIMGLevelRestrict() does with the residual besides restricting it. */
typedef enum {
  VIMG_RESIDUAL_DROP,
  VIMG_RESIDUAL_KEEP,    /* in level->r */
  VIMG_RESIDUAL_TRUNCATE /* keep it, and first put the mask on the active set */
} VIMGResidualUse;

/*
  After the sweeps, and in the same pass through memory, gives the coarser level its operator, the restricted residual
  as its load, and a zero iterate. There need be no coarser level.
*/
PETSC_INTERN PetscErrorCode VIMGLevelSmoothAndRestrict(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps,
                                                       VIMGResidualUse use);

static inline PetscErrorCode VIMGLevelRestrict(VIMGLevel level, VIMGResidualUse use)
{
  return VIMGLevelSmoothAndRestrict(level, (VIMGSmoother){0}, 0, use);
}
/* VIMG_RESIDUAL_TRUNCATE alone: the coarser level is left as it is. */
PETSC_INTERN PetscErrorCode VIMGLevelTruncate(VIMGLevel level);
/* The shares of the rows that are active, and whose mask has changed since the coarser operator was computed. */
PETSC_INTERN PetscErrorCode VIMGLevelCountMasks(VIMGLevel level, PetscReal *masked, PetscReal *moved);
/* Gives the coarser level its box, as VIMGRestrictBox() describes. */
PETSC_INTERN PetscErrorCode VIMGLevelRestrictBox(VIMGLevel level, PetscBool inject);
/* x += weight T P w, for the coarser level's iterate w. */
PETSC_INTERN PetscErrorCode VIMGLevelProlong(VIMGLevel level, PetscReal weight, PetscBool bounded);

/* How far VIMGLevelCorrect() goes. */
typedef enum {
  VIMG_STEP_BEST,            /* to the least energy */
  VIMG_STEP_WHOLE_IF_BETTER, /* the whole way if that lowers the energy, and otherwise to the least */
  VIMG_STEP_WHOLE
} VIMGStepLength;

/*
  Projects a correction so that x stays in its box, and steps along it. The correction is T c, or T P w if c is NULL.
  Needs the residual in level->r, and overwrites it.
*/
PETSC_INTERN PetscErrorCode VIMGLevelCorrect(VIMGLevel level, const PetscScalar c[], VIMGStepLength length);

/* *result = -A v, in an array that is made if there is none. */
PETSC_INTERN PetscErrorCode VIMGLevelMultiplyNegative(VIMGLevel level, PetscScalar v[], PetscScalar **result);

/* The norms after the sweeps, in the same pass through memory. */
PETSC_INTERN PetscErrorCode VIMGLevelSmoothAndMeasure(VIMGLevel level, VIMGSmoother smoother, PetscInt sweeps,
                                                      VIMGNorms *norms);

static inline PetscErrorCode VIMGLevelMeasure(VIMGLevel level, VIMGNorms *norms)
{
  return VIMGLevelSmoothAndMeasure(level, (VIMGSmoother){0}, 0, norms);
}

/* Copies between a Vec and one of the level's arrays, which is made if there is none. */
PETSC_INTERN PetscErrorCode VIMGLevelLoad(VIMGLevel level, Vec v, PetscScalar **array);
PETSC_INTERN PetscErrorCode VIMGLevelStore(VIMGLevel level, const PetscScalar array[], Vec v);
/* A side with no finite entry on this rank is left out. */
PETSC_INTERN PetscErrorCode VIMGLevelLoadBox(VIMGLevel level, Vec lower, Vec upper);
PETSC_INTERN PetscErrorCode VIMGLevelZeroIterate(VIMGLevel level);
