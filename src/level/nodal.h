/* Gauss-Seidel one node at a time: for downwind sweeps, and for all the unknowns of a node together. */
#pragma once

#include "level/operator.h"

/* The most unknowns of a node. */
#define VIMG_LARGEST_NODE 8

/* Collective. Whether a sample shows the unknowns of a node to be coupled too strongly for pointwise sweeps. */
PETSC_INTERN PetscErrorCode VIMGSampleNodes(const VIMGOperator *op, PetscBool *coupled);

/* For a sequence that has its slots: the first finds where its rows start, and the second copies them. */
PETSC_INTERN void VIMGPlaceSequence(VIMGOperator *op);
PETSC_INTERN void VIMGFillSequence(VIMGOperator *op);

typedef struct {
  const PetscScalar *b;
  VIMGBox            box;
  PetscScalar       *x;
  PetscScalar       *step; /* the steps so far, zero at first; only for an upwinded operator */
} VIMGSweep;

/* One sweep through the sequence, in blocks of op->block. One that runs downwind never goes backward. */
PETSC_INTERN void VIMGSweepNodes(const VIMGOperator *op, VIMGSweep sweep, PetscBool backward);
