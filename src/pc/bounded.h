/* What the PC types share beyond PETSc's interface: steps on a problem with bounds, and the inactive set of a submatrix. */
#pragma once

#include <petsc/private/pcimpl.h>
#include <vimgpc.h>
#include "bounds/problem.h"
#include "pc/transpose.h"

/* A stationary iteration on a problem with bounds. begin() takes the problem, and each step() improves its x. */
typedef struct {
  PetscErrorCode (*begin)(PC pc, const VIMGBoxProblem *problem);
  PetscErrorCode (*step)(PC pc, const VIMGBoxProblem *problem, VIMGStepOptions options);
} VIMGBoxOps;

/* The first member of the type's pc->data. */
typedef struct {
  const VIMGBoxOps *ops;
  Vec               lower, upper; /* of PCVIMGSetBounds(): both or neither */
  IS                inactive;     /* the rows that SNESVINEWTONRSLS has left in the matrix, or NULL for all */
  const Mat        *whole;        /* where it keeps the matrix that they come from, during its solve; otherwise NULL */
  VIMGTranspose     transpose;
} VIMGBounded;

/* For a type's create (after it has set pc->data), reset and destroy. */
PETSC_INTERN PetscErrorCode VIMGBoundedCreate(PC pc, const VIMGBoxOps *ops);
PETSC_INTERN PetscErrorCode VIMGBoundedReset(PC pc);
PETSC_INTERN PetscErrorCode VIMGBoundedDestroy(PC pc);

/* The PC that does the work: pc, or the one attached to it if it is a shell; NULL if it cannot honour bounds. */
PETSC_INTERN PetscErrorCode VIMGBoundedFind(PC pc, PC *worker);

/* Gives a PC that does the work of another its prefix and its options database. */
PETSC_INTERN PetscErrorCode VIMGBoundedShareOptions(PC from, PC to);
/* Sets `whole`, if the PC can still honour bounds. */
PETSC_INTERN PetscErrorCode VIMGBoundedShowWhole(PC pc, const Mat *whole);

/* The rest take such a worker. */
static inline const VIMGBounded *VIMGBoundedGet(PC pc)
{
  return (const VIMGBounded *)pc->data;
}

PETSC_INTERN PetscErrorCode VIMGBoundedSetBounds(PC pc, Vec lower, Vec upper);
/* PCSetUp() for the problem's own matrix, which must be current even if the PC is meant to be reused. */
PETSC_INTERN PetscErrorCode VIMGBoundedUseMatrix(PC pc, Mat A);
/* A type's applytranspose, for a PC that is set up. */
PETSC_INTERN PetscErrorCode VIMGBoundedApplyTranspose(PC pc, VIMGCopyFn *copy, Vec b, Vec x);
/* Reads the options of the PC's type, but not -pc_type, which may name the program's own PC. */
PETSC_INTERN PetscErrorCode VIMGBoundedSetFromOptions(PC pc);

/* SNESVINEWTONRSLS patches the PC's DM to the inactive set. Between these two calls it is whole. */
PETSC_INTERN PetscErrorCode VIMGBoundedBeginWholeDM(PC pc, PetscBool *reduced);
PETSC_INTERN PetscErrorCode VIMGBoundedEndWholeDM(PC pc, PetscBool reduced);
