/* Memory for arrays of the problem's size. */
#pragma once

#include <petscvec.h>
#include "sys/compat.h"

/* Like PetscMalloc1(), PetscCalloc1() and PetscFree(), with which they must not be mixed. An empty array is not NULL. */
#define VIMGMalloc1(count, result) VIMGAllocate((size_t)(count) * sizeof(**(result)), PETSC_FALSE, result)
#define VIMGCalloc1(count, result) VIMGAllocate((size_t)(count) * sizeof(**(result)), PETSC_TRUE, result)
#define VIMGFree(array)            VIMGRelease(&(array))

PETSC_INTERN PetscErrorCode VIMGAllocate(size_t bytes, PetscBool clear, void *result);
PETSC_INTERN PetscErrorCode VIMGRelease(void *pointer_to_array);
/* VecDuplicate() likewise. */
PETSC_INTERN PetscErrorCode VIMGCreateWorkVec(Vec like, Vec *work);
