/*
  The rows of R T A T P that belong to one coarse node. Smoothed aggregation gives them one pattern, so they are summed
  together: each entry of A and of P is then read once for the node.
*/
#pragma once

#include "kernels/product.h"

/* Sparse rows with a common pattern, as a VIMGAccumulator with `width` values for each entry. */
typedef struct {
  VIMGIndex       size, width; /* the rows of a node, and that rounded up to whole vectors */
  VIMGAccumulator weights, fine, coarse;
} VIMGNodeRows;

/* For nodes of at most VIMG_LANES rows, and a product with so many fine and coarse columns. */
PETSC_INTERN PetscErrorCode VIMGNodeRowsCreate(VIMGIndex size, VIMGIndex fine, VIMGIndex coarse, VIMGNodeRows *node);
PETSC_INTERN PetscErrorCode VIMGNodeRowsDestroy(VIMGNodeRows *node);
/* Sums the node whose rows of R start at `first`. */
PETSC_INTERN void VIMGSumNode(const VIMGProduct *product, VIMGIndex first, VIMGNodeRows *node);
/* Copies one of its rows to an empty accumulator. */
PETSC_INTERN void VIMGTakeNodeRow(const VIMGNodeRows *node, VIMGIndex k, VIMGAccumulator *row);
