/* The link from a level to the next coarser, whose operator is R T A T P. All functions are collective. */
#pragma once

#include "level/truncation.h"
#include "kernels/nodes.h"

/* Parts of Galerkin rows that one rank computes and another owns. Their columns are positions on the coarse level. */
typedef struct {
  PetscInt    *start, *column;
  PetscScalar *value;
} VIMGParts;

typedef struct {
  VIMGOperator    *fine, *coarse;
  VIMGProlongation P;       /* with rows for the ghosts too */
  VIMGRestriction  R;       /* its rows are the coarse level's, in that level's order, then its ghosts */
  VIMGIndex       *target;  /* the position of each on the coarse level */
  VIMGFlag        *applied; /* the mask with which the coarse operator was last computed */
  PetscObjectState state;   /* that of T A T at the time */
  VIMGParts        sent, received;
  PetscSF          parts;
  VIMGAccumulator  fine_row, row; /* of R A, and of the product */
  VIMGIndex        block;         /* so many rows of R in turn are a node, and are summed together if more than 1 */
  VIMGNodeRows     node;
} VIMGGalerkin;

static inline PetscErrorCode VIMGPartsDestroy(VIMGParts *parts)
{
  PetscFunctionBegin;
  PetscCall(VIMGFree(parts->start));
  PetscCall(VIMGFree(parts->column));
  PetscCall(VIMGFree(parts->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* weights.c. The rows of P that belong to the ghosts that A reads. Those of the others are empty. */
PETSC_INTERN PetscErrorCode VIMGFetchGhostRows(const VIMGOperator *op, const VIMGRows *P, VIMGParts *rows);
/* Copies P, and begins the coarse operator with its numbering. */
PETSC_INTERN PetscErrorCode VIMGGalerkinCreate(VIMGOperator *fine, const VIMGSparse *P, VIMGOperator *coarse,
                                               VIMGGalerkin *g);
/* galerkin.c. Completes the coarse operator, with no truncation. */
PETSC_INTERN PetscErrorCode VIMGGalerkinSetUp(VIMGGalerkin *g);
/* Recomputes those of its rows that changes of the fine operator or of the mask have touched. */
PETSC_INTERN PetscErrorCode VIMGGalerkinUpdate(VIMGGalerkin *g, const VIMGTruncation *T);
PETSC_INTERN PetscErrorCode VIMGGalerkinDestroy(VIMGGalerkin *g);
