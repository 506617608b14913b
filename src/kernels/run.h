/*
  Runs of rows of the product R T A T P. On a regular mesh, each row of R reads the slots one or two after those that
  the row before reads. The rows of such a run sum their terms alike, so the middle one finds where each term goes, for
  all of them. Without runs, ex9 on 1025^2 nodes takes 9% longer.
*/
#pragma once

#include "kernels/product.h"

#define VIMG_LONGEST_RUN 64 /* in slots */
/* The most entries in a row of R A, or of the product. A 27-point operator has 125. */
#define VIMG_RUN_ENTRIES 128
/* Whole slices reach beyond both ends of a run. Places between those of two rows are summed, and never read. */
#define VIMG_RUN_PLACES (VIMG_LONGEST_RUN + 2 * VIMG_LANES)

typedef struct {
  VIMGIndex   first, rows;             /* of R */
  VIMGIndex   stride;                  /* the slots from one row to the next */
  VIMGIndex   entries;                 /* of each row of the product; 0 if the run has not been summed */
  VIMGIndex   unlike[VIMG_RUN_PLACES]; /* nonzero for a row that differs from the middle one, and has wrong sums */
  VIMGIndex   column[VIMG_RUN_ENTRIES][VIMG_RUN_PLACES];
  PetscScalar value[VIMG_RUN_ENTRIES][VIMG_RUN_PLACES];
  PetscScalar fine[VIMG_RUN_ENTRIES][VIMG_RUN_PLACES]; /* the rows of R T A */
} VIMGRun;

static inline VIMGIndex VIMGPlaceInRun(const VIMGRun *run, VIMGIndex row)
{
  return VIMG_LANES + (row - run->first) * run->stride;
}

/* An empty run. Free it with PetscFree(). */
static inline PetscErrorCode VIMGRunCreate(VIMGRun **run)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(1, run));
  (*run)->first = (*run)->rows = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the run that starts at `first` and has at most `most` rows, and sums it if that pays. */
PETSC_INTERN void VIMGSumRun(const VIMGProduct *product, VIMGIndex first, VIMGIndex most, VIMGRun *run);

/* Adds a row of the run to product->coarse, by VIMGGalerkinRow() if the run does not have its sums. */
PETSC_INTERN void VIMGTakeRow(const VIMGProduct *product, const VIMGRun *run, VIMGIndex row);
