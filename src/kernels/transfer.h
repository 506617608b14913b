/* Work with a prolongation P on the fine rows first to last - 1. Rows with a mask are no part of the coarse space. */
#pragma once

#include "kernels/arrays.h"

static inline PetscScalar VIMGInterpolate(const VIMGProlongation *P, VIMGIndex i, const PetscScalar w[])
{
  PetscScalar sum = 0.0;

  VIMGForBandsOfRow(P, i, band) sum += band->weight[i % VIMG_LANES] * w[band->column[i % VIMG_LANES]];
  return sum;
}

/* R is the transpose of the first slices of P, which has `columns` columns. Its rows are sorted. */
PETSC_INTERN PetscErrorCode VIMGTranspose(const VIMGProlongation *P, VIMGIndex slices, VIMGIndex columns,
                                          VIMGRestriction *R);

/* coarse += P^T r, for whole slices, where r[0] belongs to the first row. */
PETSC_INTERN void VIMGRestrict(const VIMGProlongation *P, const VIMGFlag mask[], VIMGIndex first, VIMGIndex last,
                               const PetscScalar r[], PetscScalar coarse[]);

/*
  Narrows the coarse box, which has both sides, until x + P w lies in the fine box for each w in it: Badea's (3.15),
  taken over the nodes where the coarse basis function is positive. With inject, only rows that copy a coarse unknown
  count, which gives the obstacle's values at the coarse nodes and no guarantee.
*/
PETSC_INTERN void VIMGRestrictBox(const VIMGProlongation *P, const VIMGFlag mask[], VIMGIndex rows, PetscBool inject,
                                  const PetscScalar x[], VIMGBox fine, VIMGBox coarse);

/* The rule for one weight of a row of P that sums to `sum` and has the defect bounds lower <= 0 <= upper. */
static inline void VIMGNarrowBox(PetscScalar lower, PetscScalar upper, PetscReal sum, VIMGBox coarse, PetscInt j)
{
  if (sum > 1.0 && lower > PETSC_NINFINITY) lower /= sum;
  if (sum > 1.0 && upper < PETSC_INFINITY) upper /= sum;
  coarse.lower[j] = PetscMax(coarse.lower[j], lower);
  coarse.upper[j] = PetscMin(coarse.upper[j], upper);
}
