/* Single rows of the truncated Galerkin product R T A T P, where T zeroes the rows that have a mask. */
#pragma once

#include "kernels/arrays.h"

/* A sparse row that is being summed. Its entries are numbered from 1; entry 0 is a zero for all other columns. */
typedef struct {
  VIMGIndex   *entry; /* of each column */
  VIMGIndex   *column, count;
  PetscScalar *value;
} VIMGAccumulator;

static inline void VIMGAccumulate(VIMGAccumulator *row, VIMGIndex j, PetscScalar value)
{
  if (row->entry[j]) row->value[row->entry[j]] += value;
  else {
    row->entry[j]           = ++row->count;
    row->column[row->count] = j;
    row->value[row->count]  = value;
  }
}

static inline PetscScalar VIMGAccumulated(const VIMGAccumulator *row, PetscInt j)
{
  return row->value[row->entry[j]];
}

static inline void VIMGAccumulatorClear(VIMGAccumulator *row)
{
  for (VIMGIndex k = row->count; k > 0; k--) row->entry[row->column[k]] = 0;
  row->count = 0;
}

/* With room for `width` values in each entry. */
PETSC_INTERN PetscErrorCode VIMGAccumulatorCreateWide(VIMGIndex columns, VIMGIndex width, VIMGAccumulator *row);
PETSC_INTERN PetscErrorCode VIMGAccumulatorDestroy(VIMGAccumulator *row);

static inline PetscErrorCode VIMGAccumulatorCreate(VIMGIndex columns, VIMGAccumulator *row)
{
  return VIMGAccumulatorCreateWide(columns, 1, row);
}

typedef struct {
  const VIMGRestriction  *R;
  const VIMGSell         *A;
  const VIMGProlongation *P;
  const VIMGFlag         *mask;
  VIMGAccumulator        *fine;   /* work space, with A's columns */
  VIMGAccumulator        *coarse; /* empty, until it gets a row of the product */
} VIMGProduct;

PETSC_INTERN void VIMGGalerkinRow(const VIMGProduct *product, VIMGIndex row);

/* Sets changed for each row of T A T that is no longer what it was before these entries of the mask were flipped. */
PETSC_INTERN void VIMGMarkChangedRows(const VIMGSell *A, const VIMGFlag mask[], const VIMGFlag flipped[],
                                      VIMGFlag changed[]);
PETSC_INTERN void VIMGFlipFlags(VIMGIndex n, const VIMGFlag by[restrict], VIMGFlag flags[restrict]);
