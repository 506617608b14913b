/*
  What lets a PC type work in three settings. Given bounds, it takes over the iteration of its KSP. Under
  SNESVINEWTONRSLS it learns which unknowns its submatrix holds. Otherwise it is an ordinary preconditioner.
*/
#pragma once

#include <petsc/private/pcimpl.h>
#include <vimgpc.h>
#include "bounds/problem.h"

/* Only step is required. A type that keeps the iterate in a form of its own supplies the rest. */
typedef struct {
  PetscErrorCode (*begin)(PC pc, const VIMGBoxProblem *problem);
  /* norms is NULL, unless the type can measure and they are wanted after the step. */
  PetscErrorCode (*step)(PC pc, const VIMGBoxProblem *problem, VIMGNorms *norms);
  PetscErrorCode (*measure)(PC pc, VIMGNorms *norms);
  PetscErrorCode (*store)(PC pc, Vec x);
} VIMGBoxOps;

/* Hears the complementarity norm after each step, and says whether to take another. */
typedef struct {
  PetscErrorCode (*call)(void *ctx, PetscReal norm, PetscBool *more);
  void *ctx;
} VIMGWatch;

/* The first member of the type's pc->data. */
typedef struct {
  const VIMGBoxOps *ops;
  Vec               lower, upper; /* both or neither */
  PetscBool         trusted;      /* an SNES has checked the bounds, and they hold the guess */
  PetscBool         warm;
  VIMGWatch         watch;
  IS                inactive; /* the rows of the whole problem that the matrix holds, or NULL for all */
  PetscErrorCode (*ksp_solve)(KSP);
} VIMGBounded;

/* For a type's create (after it has set pc->data), reset and destroy. */
PETSC_INTERN PetscErrorCode VIMGBoundedCreate(PC pc, const VIMGBoxOps *ops);
PETSC_INTERN PetscErrorCode VIMGBoundedReset(PC pc);
PETSC_INTERN PetscErrorCode VIMGBoundedDestroy(PC pc);

/* The PC that does the work: pc, or the one attached to it if it is a shell; NULL if it cannot honour bounds. */
PETSC_INTERN PetscErrorCode VIMGBoundedFind(PC pc, PC *worker);
/* For an SNES: bounds that need no check. NULL removes them. */
PETSC_INTERN PetscErrorCode VIMGBoundedSetTrustedBounds(PC pc, Vec lower, Vec upper, PetscBool warm);

/* Until the next bounds, the watch takes the place of the KSP's limits, if the type can measure as it goes. */
PETSC_INTERN PetscErrorCode VIMGBoundedSetWatch(PC pc, VIMGWatch watch);
/* Reads the options of the PC's type, but not -pc_type, which may name one that it has replaced. */
PETSC_INTERN PetscErrorCode VIMGBoundedSetFromOptions(PC pc);

/* SNESVINEWTONRSLS patches the PC's DM to the inactive set. Between these two calls it is whole. */
PETSC_INTERN PetscErrorCode VIMGBoundedBeginWholeDM(PC pc, PetscBool *reduced);
PETSC_INTERN PetscErrorCode VIMGBoundedEndWholeDM(PC pc, PetscBool reduced);
