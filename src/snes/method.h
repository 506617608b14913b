#pragma once

#include <vimgsnes.h>
#include "snes/vi.h"

/* One choice of -snes_vimg_type. It keeps its state in SNES_VIMG's data. Only the name, size and step are required. */
typedef struct {
  const char *name;
  size_t      size; /* of its state, which starts as zeros */
  PetscErrorCode (*create)(SNES snes);
  PetscErrorCode (*setfromoptions)(SNES snes, VIMGOptionItems PetscOptionsObject);
  PetscErrorCode (*setup)(SNES snes);
  VIMGStepFn *step;
  PetscErrorCode (*view)(SNES snes, PetscViewer viewer); /* an ASCII viewer */
  PetscErrorCode (*reset)(SNES snes);                    /* also called before the state is freed */
} VIMGMethod;

typedef struct {
  const VIMGMethod *method;
  void             *data;
} SNES_VIMG;

static inline void *VIMGMethodData(SNES snes)
{
  return ((SNES_VIMG *)snes->data)->data;
}

PETSC_INTERN const VIMGMethod VIMGMethodNewton;
PETSC_INTERN const VIMGMethod VIMGMethodSubspace;
PETSC_INTERN const VIMGMethod VIMGMethodPolicy;
PETSC_INTERN const VIMGMethod VIMGMethodFAS;

/* The type's name does not tell, since -vimg_replace keeps the program's. */
PETSC_INTERN PetscBool VIMGSNESIsVIMG(SNES snes);
/* The method's state, or NULL if the SNES is of another type or uses another method. */
PETSC_INTERN void *VIMGFindMethodData(SNES snes, const VIMGMethod *method);
/* For a getter: the same, with an error in place of NULL. */
PETSC_INTERN PetscErrorCode VIMGRequireMethodData(SNES snes, const VIMGMethod *method, void **data);

PETSC_INTERN PetscErrorCode SNESCreate_VIMG(SNES snes);
