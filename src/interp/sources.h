/* Where prolongations come from. Each source appends to a chain until that holds `most`, and is collective. */
#pragma once

#include <petscdm.h>
#include "interp/sparse.h"

/* Coarsening goes on until a level has at most this many unknowns. */
#define VIMG_SMALL_LEVEL 64
/* A coarsest mesh with more than this is too large to factor whenever the active set moves. */
#define VIMG_LARGE_LEVEL 500

/* Those of a DM, which may be NULL or have none. With exactly, a DM that can go on does so past a small level. */
PETSC_INTERN PetscErrorCode VIMGChainFromDM(DM dm, PetscInt most, PetscBool exactly, VIMGChain *chain);
/* Multilinear ones for a DMDA of any size, until a level has at most `small` unknowns. */
PETSC_INTERN PetscErrorCode VIMGChainFromGrid(DM da, PetscInt most, PetscInt small, VIMGChain *chain);
/* P1 or Q1 ones for a DMPlex, while each mesh is the regular refinement of the next. Other elements get none. */
PETSC_INTERN PetscErrorCode VIMGChainFromPlex(DM dm, PetscInt most, VIMGChain *chain);
/* Algebraic ones, from a PC with the owner's prefix and then "vimg_algebraic_". With nodal, nodes stay whole. */
PETSC_INTERN PetscErrorCode VIMGChainFromNodes(PetscObject owner, Mat A, PetscInt most, PetscBool nonnegative,
                                               PetscBool nodal, VIMGChain *chain);

/* Whether the program has set any option of that PC. */
PETSC_INTERN PetscErrorCode VIMGHasAlgebraicOptions(PetscObject owner, PetscBool *has);

static inline PetscErrorCode VIMGChainFromMatrix(PetscObject owner, Mat A, PetscInt most, PetscBool nonnegative,
                                                 VIMGChain *chain)
{
  return VIMGChainFromNodes(owner, A, most, nonnegative, PETSC_FALSE, chain);
}

/* A new reference to the next coarser DM, or NULL. Unless asked, it goes no further down than the DM came up. */
PETSC_INTERN PetscErrorCode VIMGTryCoarsen(DM fine, PetscBool asked, DM *coarse);
