/* Lets the tutorials of an older PETSc compile unchanged against a newer one that ships none. */
#pragma once

#include <petscsnes.h>

#if PETSC_VERSION_GE(3, 21, 0)
  #define DMDASNESFunction DMDASNESFunctionFn *
  #define DMDASNESJacobian DMDASNESJacobianFn *
  #pragma GCC diagnostic ignored "-Wincompatible-pointer-types"
  #pragma GCC diagnostic ignored "-Wdeprecated-declarations"
#endif
