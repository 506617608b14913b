/* Private to this folder. */
#pragma once

#include "snes/method.h"

typedef struct {
  VIMGSNES          vi;
  const VIMGMethod *method;
  void             *data; /* its state */
  KSP               ksp;  /* a KSPVIMG of its own: the program's KSP only watches */
  PetscBool   made_ksp;   /* the program's KSP came with the type, and so before the SNES had its options database */
  PetscBool   replaces;   /* one of PETSc's solvers, for which the program has tuned its KSP */
  PetscBool   failed;     /* the last solve */
  const char *why;        /* the last solve needed rung 5, or NULL */
} SNES_VIMG;

PETSC_INTERN PetscErrorCode SNESSetUp_VIMG(SNES snes);
