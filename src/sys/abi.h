#pragma once

#include "sys/compat.h"

/*
  Fails, with one line on stderr, unless the process has one PETSc and vimg was built for it. It uses none of PETSc's
  structures, so it must come before PetscFunctionBegin, and its result must not go to PetscCall().
*/
PETSC_INTERN PetscErrorCode VIMGCheckPetscABI(void);
