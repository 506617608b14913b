/* What a DM with a nonlinear energy can do for Newton's method. Each operation is collective. */
#pragma once

#include <petscsnes.h>
#include "sys/attach.h"

typedef struct {
  /* The coarse DM has the same problem. These take values at its nodes, and interpolate with the Dirichlet values. */
  PetscErrorCode (*inject)(DM fine, Vec from, DM coarse, Vec to);
  PetscErrorCode (*interpolate)(DM coarse, Vec from, DM fine, Vec to);
  /* Frees what the DM has kept for a solve that is over. */
  PetscErrorCode (*release)(DM dm);
  /*
    Optional: a matrix to use in place of the Jacobian at X. Unless `from` is NULL, the last linear problem had such a
    matrix in J, was posed at `from`, and had the solution from - Y.
  */
  PetscErrorCode (*matrix)(SNES snes, Vec from, Vec Y, Vec X, Mat J);
} VIMGNonlinearOps;

/* For VIMGAttachPointer() and VIMGFindPointer(), on the DM. */
#define VIMG_NONLINEAR_OPS "VIMGNonlinearOps"
