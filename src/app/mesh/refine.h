/* What uniform refinement needs besides DMRefine(). */
#pragma once

#include "app/mesh/mesh.h"

/* Collective: refuses at once a mesh that would not fit the memory or PetscInt after its refinements. */
PetscErrorCode CheckMeshSize(const Mesh *mesh, double coarse_cells);

/* Makes DMRefine() keep the coarse DM, the circle of the disc, and the shape of tetrahedra. */
PetscErrorCode PrepareRefinement(Mesh *mesh, DM dm);

/* Copies the coordinates of a point's vertices, in the order of its closure. The rest of corner stays as it is. */
PetscErrorCode GetCorners(DM dm, PetscInt point, PetscReal corner[][3]);
