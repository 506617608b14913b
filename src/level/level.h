/* One level of a hierarchy on matrices: its operator, its link to the next coarser, and the problem posed on it. */
#pragma once

#include "level/numbering.h"
#include "level/operator.h"
#include "kernels/product.h"
#include "kernels/sliced.h"

/* Parts of Galerkin rows that one rank computes and another owns. Their columns are positions on the coarse level. */
typedef struct {
  PetscInt    *start, *column;
  PetscScalar *value;
} VIMGParts;

static inline PetscErrorCode VIMGPartsDestroy(VIMGParts *parts)
{
  PetscFunctionBegin;
  PetscCall(VIMGFree(parts->start));
  PetscCall(VIMGFree(parts->column));
  PetscCall(VIMGFree(parts->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct _n_VIMGLevel *VIMGLevel;
struct _n_VIMGLevel {
  MPI_Comm           comm;
  const VIMGKernels *kernels;
  VIMGNumbering      numbering;
  VIMGIndex          slots, size; /* size includes the ghosts */
  VIMGSliced         A;
  PetscSF            halo;     /* to the ghosts that A reads; NULL on one rank */
  PetscSF            transfer; /* to all, with those that the finer level reads */
  VIMGFlag          *depth;    /* of each slice below the interface, whose slices read ghosts or are read as such */
  VIMGFlag          *idle;     /* the slices that sweeps may pass over */
  PetscBool          some_idle;
  PetscScalar       *pivot; /* the smoother's diagonal on the interface, or everywhere if the level is damped */
  PetscBool          damped;
  PetscBool          upwinded;          /* diffusion has been added to A, so none of its rows can be kept */
  VIMGIndex         *flow, flow_length; /* under strong drift, a sweep takes these slices in turn; otherwise NULL */
  PetscBool          galerkin;          /* A is the product of a finer level */
  uint64_t           pattern;           /* the checksum of the matrix that A was copied from, once there are sources */
  PetscBool          varying;           /* that matrix is expected to get new values */
  VIMGIndex         *source;            /* the place of each entry in it, if so or once it has */

  /* The coarser operator is R T A T P, where T zeroes the rows with a mask. */
  VIMGLevel        coarser;
  VIMGProlongation P;              /* with rows for the ghosts too */
  VIMGRestriction  R;              /* its rows are the coarser level's, in that level's order, then its ghosts */
  VIMGIndex       *target;         /* the position of each on the coarser level */
  VIMGFlag        *isolated;       /* rows coupled to no other, such as Dirichlet rows: always masked */
  VIMGFlag        *mask, *applied; /* now, and when the coarser operator was last computed */
  VIMGFlag        *changed;        /* rows of A that have changed since then */
  PetscBool        truncated;      /* the mask may hold more than the isolated rows */
  PetscBool        dirty;          /* something has changed on some rank */
  VIMGParts        sent, received;
  PetscSF          parts;
  VIMGAccumulator  row;

  /* Find x in the box such that A x - b is complementary. r, x0 and trial are work vectors, made on first use. */
  PetscScalar *x, *b, *r, *x0, *trial;
  VIMGBox      box;
  PetscBool    ghosts_current; /* those of x */
  PetscBool    step_cut;       /* whether the box cut the last correction */
  PetscReal    inactive_norm;  /* of the residual, when the mask was last put on the active set */
  PetscBool    mask_moved;     /* on that occasion */
};

/* level.c: the operator. All are collective. */
PETSC_INTERN PetscErrorCode VIMGLevelCreate(Mat A, PetscBool varying, VIMGLevel *level);
/* For a level that has its numbering, perhaps with some ghosts. All but a Galerkin level are given their order here. */
PETSC_INTERN PetscErrorCode VIMGLevelSetUp(VIMGLevel level, const VIMGOperator *A);
/* Also destroys the coarser levels. */
PETSC_INTERN PetscErrorCode VIMGLevelDestroy(VIMGLevel *level);
/* Among all rows, or those that have changed. */
PETSC_INTERN PetscErrorCode VIMGLevelFindIsolatedRows(VIMGLevel level, PetscBool changed);
PETSC_INTERN PetscErrorCode VIMGLevelUpdatePivots(VIMGLevel level);
/* Takes the mask off all rows but the isolated. */
PETSC_INTERN PetscErrorCode VIMGLevelUnmask(VIMGLevel level);
/* T A T, with 1 on the diagonal of its zero rows. *A is NULL, or comes from an earlier call. */
PETSC_INTERN PetscErrorCode VIMGLevelAssemble(VIMGLevel level, Mat *A);

/* Makes a work vector if there is none yet. */
static inline PetscErrorCode VIMGLevelNeed(VIMGLevel level, PetscScalar **vector)
{
  return *vector ? PETSC_SUCCESS : VIMGCalloc1(level->size + 1, vector);
}

/* Frees the box and the work vectors. */
PETSC_INTERN PetscErrorCode VIMGLevelFreeWork(VIMGLevel level);

static inline PetscErrorCode VIMGLevelExchange(VIMGLevel level, PetscScalar x[])
{
  return level->halo ? VIMGBroadcast(level->halo, MPIU_SCALAR, x, x + level->slots) : PETSC_SUCCESS;
}

/* Fetches what the prolongation reads of the coarser level's iterate. */
static inline PetscErrorCode VIMGLevelFetchCoarse(VIMGLevel level)
{
  VIMGLevel coarse = level->coarser;

  return coarse->transfer ? VIMGBroadcast(coarse->transfer, MPIU_SCALAR, coarse->x, coarse->x + coarse->slots)
                          : PETSC_SUCCESS;
}

/* pack.c and values.c */
PETSC_INTERN PetscErrorCode VIMGLevelPack(VIMGLevel level, const VIMGOperator *A);
/* Collective. Takes the values of a matrix that has the pattern of the first. If it has another, the level is useless. */
PETSC_INTERN PetscErrorCode VIMGLevelSetValues(VIMGLevel level, Mat A, PetscBool *fits);

/* regions.c. The first is collective. */
PETSC_INTERN PetscErrorCode VIMGLevelFindInterface(VIMGLevel level);
PETSC_INTERN PetscErrorCode VIMGLevelFindIdleSlices(VIMGLevel level);
/*
  Gives the slices that lie within `most` steps of the `count` in the queue their distance from those. The others have
  the value most + 1, which all but the queued have on entry.
*/
PETSC_INTERN void VIMGSpread(const VIMGSliced *A, VIMGIndex count, VIMGIndex queue[], VIMGFlag most,
                             VIMGFlag distance[]);

/* weights.c. Collective. Begins the coarser level. */
PETSC_INTERN PetscErrorCode VIMGLevelSetProlongation(VIMGLevel level, const VIMGSparse *P);

/* galerkin.c: the coarser operator. All are collective. */
/* Completes the coarser level. P has been copied, so the caller can free it first. */
PETSC_INTERN PetscErrorCode VIMGLevelCoarsen(VIMGLevel level);
/* Recomputes the rows of the coarser operator that changes of A or of the mask have touched. */
PETSC_INTERN PetscErrorCode VIMGLevelUpdateCoarser(VIMGLevel level);
