/* The description of a problem, apart from any mesh. */
#pragma once

#include <vimgfem.h>
#include "sys/sys.h"

enum { VIMG_MAX_COMPONENTS = 8, VIMG_MAX_LABEL = 256 };

typedef struct {
  VIMGFunctionFn *call;
  void           *ctx;
} VIMGFunction;

typedef struct {
  PetscBool    dirichlet;             /* or else a flux */
  char         label[VIMG_MAX_LABEL]; /* empty for the whole boundary */
  PetscInt     value, component;
  VIMGFunction function;
} VIMGCondition;

struct _n_VIMGFEM {
  PetscInt           components;
  VIMGFEMLeadingTerm leading;
  PetscReal          p;
  VIMGDensityFn     *density;
  void              *density_ctx;
  VIMGSourceFn      *nonlinear_source;
  void              *nonlinear_source_ctx;
  PetscInt           diffusion_entries;
  VIMGFunction       diffusion, source, reaction, drift, lower, upper;
  PetscInt           conditions;
  VIMGCondition     *condition;
};

PETSC_INTERN PetscErrorCode VIMGFEMDuplicate(VIMGFEM fem, VIMGFEM *copy);
