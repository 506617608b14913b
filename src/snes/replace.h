#pragma once

#include "sys/sys.h"

/* Puts constructors that obey -vimg_replace in front of PETSc's. Once after each PetscInitialize(). */
PETSC_INTERN PetscErrorCode VIMGReplaceRegister(void);
