#pragma once

#include "mg/cycles.h"
#include "pc/bounded.h"

typedef struct {
  VIMGBounded  bounded;
  VIMGSchedule schedule;
  PetscBool    cycle_chosen; /* by the user; until then a method that borrows the schedule may prefer another */
  PetscBool    nested, accelerate, algebraic;
  PetscInt     max_levels; /* or PETSC_DECIDE */
  PetscInt     rank_limit; /* -pc_vimg_process_eq_limit */

  VIMGChain chain;  /* the program's prolongations, or a DM's while SNESVINEWTONRSLS rebuilds the levels at each step */
  PetscBool given;  /* by the program */
  PetscObjectId dm; /* whose prolongations are kept */
  VIMGHierarchy hierarchy;
  PetscBool     varying;  /* the matrix is known to get new values */
  PetscBool     adaptive; /* each new matrix is coarsened afresh, and algebraically */

  PetscReal last_norm; /* of the residual in the last truncated cycle, or 0 if that was for another problem */
  PetscReal rate;
  PetscBool cold;     /* a problem has been loaded whose guess is not known to be good */
  PetscInt  slow;     /* counts the slow cycles in a row */
  PetscInt  creeping; /* counts very slow cycles in which the active set moved */
  PetscBool plain;    /* for analysis: no line search and no acceleration, so that the cycle is linear */
} PC_VIMG;

PETSC_INTERN PetscErrorCode PCCreate_VIMG(PC pc);

/* The state of pc, or of the PC attached to it; NULL if that is no PCVIMG. */
PETSC_INTERN PetscErrorCode PCVIMGFind(PC pc, PC_VIMG **mg);

/* options.c */
PETSC_INTERN PetscErrorCode VIMGSetAdaptive(PC_VIMG *mg, PetscBool adaptive);
PETSC_INTERN PetscErrorCode PCSetFromOptions_VIMG(PC pc, VIMGOptionItems PetscOptionsObject);
PETSC_INTERN PetscErrorCode PCView_VIMG(PC pc, PetscViewer viewer);
