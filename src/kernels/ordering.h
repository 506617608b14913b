/* The order in which a rank's rows are stored. The rank owns the columns first to first + A->m - 1. */
#pragma once

#include "kernels/arrays.h"

/*
  Colours the rows greedily, gives each its slot, and sets the colours, blocks and slices. Unless it is given, it also
  finds the order in which to take them, such that rows close in it share neighbours: their own, or else breadth first
  from the rows that have entries in `far`, which may have no rows. The array has room for one more.
*/
PETSC_INTERN PetscErrorCode VIMGColourRows(const VIMGRows *A, const VIMGRows *far, PetscInt first, PetscBool given,
                                           VIMGIndex order[], VIMGIndex slot[], VIMGSliced *sliced);
/* Sets A->reach, once the bands are there. */
PETSC_INTERN PetscErrorCode VIMGFindReach(VIMGSliced *A);
