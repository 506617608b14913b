/* A level's operator: this rank's rows in SELL-8 storage, with its halo and with what the smoother reads off them. */
#pragma once

#include "level/matrows.h"
#include "level/numbering.h"
#include "kernels/sell.h"

typedef struct {
  MPI_Comm           comm;
  const VIMGKernels *kernels;
  VIMGNumbering      numbering;
  VIMGIndex          slots, size; /* size includes the ghosts */
  VIMGSell           A;
  PetscBool          galerkin; /* A is the product of a finer level */
  PetscObjectState   state;    /* grows, on all ranks, whenever the values change on any */
  VIMGFlag          *changed;  /* the rows that have changed since the Galerkin update last took note */
  VIMGFlag          *isolated; /* rows coupled to no other, such as Dirichlet rows; none on a Galerkin level */

  PetscSF   halo;     /* to the ghosts that A reads; NULL on one rank */
  PetscSF   transfer; /* to all, with those that the finer level reads */
  VIMGFlag *depth;    /* of each slice below the interface, whose slices read ghosts or are read as such */

  PetscScalar *smoother_diagonal;         /* on the interface, or everywhere if the level is damped */
  PetscBool    damped;                    /* against drift */
  PetscBool    upwinded;                  /* diffusion has been added to A, so none of its rows can be kept */
  VIMGIndex   *downwind, downwind_length; /* under strong drift, a sweep takes these slices in turn; otherwise NULL */

  PetscBool  varying; /* the Mat that A was copied from is expected to get new values */
  VIMGIndex *source;  /* the place of each entry in that Mat, if so or once it has */
  uint64_t   pattern; /* its checksum, once there are sources */
} VIMGOperator;

/* operator.c. All are collective. */
PETSC_INTERN PetscErrorCode VIMGOperatorCreate(Mat A, PetscBool varying, VIMGOperator *op);
/* For one that has its numbering, perhaps with some ghosts. All but a Galerkin operator are given their order here. */
PETSC_INTERN PetscErrorCode VIMGOperatorSetUp(VIMGOperator *op, const VIMGMatRows *A);
PETSC_INTERN PetscErrorCode VIMGOperatorDestroy(VIMGOperator *op);
/* Takes the values of a matrix that has the pattern of the first. If it has another, the operator is useless. */
PETSC_INTERN PetscErrorCode VIMGOperatorSetValues(VIMGOperator *op, Mat A, PetscBool *fits);
/* Ends a change of the rows that are flagged as changed, and renews all that depends on them. */
PETSC_INTERN PetscErrorCode VIMGOperatorAssemble(VIMGOperator *op);
/* Switches the damping against drift on or off. */
PETSC_INTERN PetscErrorCode VIMGOperatorSetDamped(VIMGOperator *op, PetscBool damped);
/* Makes the sweeps run downwind, and damps them, if the drift is strong. Otherwise they go by colours. */
PETSC_INTERN PetscErrorCode VIMGOperatorFollowFlow(VIMGOperator *op);

/* pack.c, values.c and halo.c, for operator.c alone. The last two are collective. */
PETSC_INTERN PetscErrorCode VIMGPack(VIMGOperator *op, const VIMGMatRows *A);
PETSC_INTERN PetscErrorCode VIMGCopyValues(VIMGOperator *op, const VIMGMatRows *A, PetscBool *fits);
PETSC_INTERN PetscErrorCode VIMGFindInterface(VIMGOperator *op);

/* Collective. Fetches the ghosts that A reads. */
static inline PetscErrorCode VIMGExchange(const VIMGOperator *op, PetscScalar x[])
{
  return op->halo ? VIMGBroadcast(op->halo, MPIU_SCALAR, x, x + op->slots) : PETSC_SUCCESS;
}
