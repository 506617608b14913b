/* What an operator does where drift outweighs diffusion. Each rank works on the couplings between its own rows. */
#pragma once

#include "level/operator.h"

/*
  Collective. Whether a sample of the rows that are not isolated shows A to be unsymmetric, and whether drift dominates
  in more than a few of them on any rank. Either may be NULL.
*/
PETSC_INTERN PetscErrorCode VIMGSampleSkew(const VIMGOperator *op, PetscBool *unsymmetric, PetscBool *strong);
/* Puts the slots of the sequence in downwind order. */
PETSC_INTERN PetscErrorCode VIMGOrderDownwind(VIMGOperator *op);
/* Gives the sequence the least symmetric diffusion that leaves no coupling positive, and says whether there is any. */
PETSC_INTERN PetscBool VIMGUpwind(const VIMGOperator *op);
