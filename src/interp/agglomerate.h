#pragma once

#include "interp/sparse.h"

/*
  Collective. Copies P with its rows in this layout, and its columns on so few ranks that those have `least` of them on
  average. If P is like that already, the copy is left without columns. Either way, VIMGSparseDestroy() it.
*/
PETSC_INTERN PetscErrorCode VIMGAgglomerate(const VIMGSparse *P, PetscLayout rows, PetscInt least, VIMGSparse *moved);
