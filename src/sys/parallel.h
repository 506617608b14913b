/* Short forms for layouts and star forests. */
#pragma once

#include <petscsf.h>
#include "sys/sys.h"

/* The ranks that have any rows. */
static inline PetscMPIInt VIMGCountOwners(PetscLayout layout)
{
  PetscMPIInt owners = 0;

  for (PetscMPIInt rank = 0; rank < layout->size; rank++) owners += layout->range[rank + 1] > layout->range[rank];
  return owners;
}

static inline PetscErrorCode VIMGBroadcast(PetscSF sf, MPI_Datatype unit, const void *roots, void *leaves)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(sf, unit, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, unit, roots, leaves, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode VIMGReduce(PetscSF sf, MPI_Datatype unit, const void *leaves, void *roots, MPI_Op op)
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(sf, unit, leaves, roots, op));
  PetscCall(PetscSFReduceEnd(sf, unit, leaves, roots, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For points that have `width` scalars each. */
static inline PetscErrorCode VIMGBroadcastRows(PetscSF sf, PetscInt width, const PetscScalar roots[],
                                               PetscScalar leaves[])
{
  MPI_Datatype row;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_contiguous((int)width, MPIU_SCALAR, &row));
  PetscCallMPI(MPI_Type_commit(&row));
  PetscCall(VIMGBroadcast(sf, row, roots, leaves));
  PetscCallMPI(MPI_Type_free(&row));
  PetscFunctionReturn(PETSC_SUCCESS);
}
