/* Transfers between a DMPlex and its regular refinement, for unknowns that all sit on vertices. */
#pragma once

#include <petscdmplex.h>
#include "sys/sys.h"

/*
  Collective. The P1 or Q1 prolongation, without constrained unknowns. It uses the topology alone, so vertices may have
  moved. *P is NULL on all ranks if a DM is no DMPlex, if other points have unknowns, or if fine is not the regular
  refinement of coarse in PETSc's numbering.
*/
PETSC_INTERN PetscErrorCode VIMGPlexCreateInterpolation(DM coarse, DM fine, Mat *P);
/* Likewise, the matrix that takes a fine vector to its values at the coarse vertices. */
PETSC_INTERN PetscErrorCode VIMGPlexCreateInjection(DM coarse, DM fine, Mat *injection);

/*
  Collective. index[(vertex - vStart) * components + c] is the global index of an unknown of any owner, or -1 if it is
  constrained. *components is -1 unless all unknowns of this rank sit on vertices, equally many on each. VIMGFree() it.
*/
PETSC_INTERN PetscErrorCode VIMGPlexNumberUnknowns(DM dm, PetscInt *components, PetscInt *index[]);
