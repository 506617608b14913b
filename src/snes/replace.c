/*
  -vimg_replace: SNESVIMG under the names of PETSc's solvers. The SNES keeps the name that the program gave it, so that
  setting it again changes nothing.
*/
#include "snes/replace.h"
#include <petsc/private/kspimpl.h>
#include "pc/bounded.h"
#include "snes/model.h"
#include "snes/method.h"
#include "sys/stock.h"

#define OPTION "-vimg_replace"

typedef PetscErrorCode Operation(SNES);

static Operation      *create_rsls, *create_ssls, *create_newtonls, *solve_newtonls; /* PETSc's own */
static struct _SNESOps vimg_ops;

/* The option with the solver's prefix overrides the plain one. */
static PetscErrorCode IsWanted(SNES snes, PetscBool *wanted)
{
  PetscObject object = (PetscObject)snes;
  PetscBool   keeps;

  PetscFunctionBegin;
  *wanted = PETSC_FALSE;
  PetscCall(VIMGSNESKeepsPetscTypes(snes, &keeps));
  if (keeps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsGetBool(NULL, NULL, OPTION, wanted, NULL));
  PetscCall(PetscOptionsGetBool(object->options, object->prefix, OPTION, wanted, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What suits LU or conjugate gradients would starve the cycles, or waste them. These are PETSc's defaults. */
static PetscErrorCode ForgetKSPSettings(SNES snes)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(SNESKSPSetUseEW(snes, PETSC_FALSE));
  PetscCall(KSPSetType(ksp, KSPRICHARDSON));
  PetscCall(KSPSetPCSide(ksp, PC_LEFT));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_PRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-5, 1e-50, 1e4, 10000));
  PetscCall(VIMGKSPSetDiagonalScale(ksp, PETSC_FALSE));
  if (ksp->converged != KSPConvergedDefault) {
    void *context;

    PetscCall(KSPConvergedDefaultCreate(&context));
    PetscCall(KSPSetConvergenceTest(ksp, KSPConvergedDefault, context, KSPConvergedDefaultDestroy));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSolve_Replaced(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(ForgetKSPSettings(snes));
  PetscCall(VIMGModelSetUp(snes));
  /* Otherwise -pc_type lu would destroy the levels at each SNESSetFromOptions(). */
  PetscCall(KSPSetSkipPCSetFromOptions(snes->ksp, PETSC_TRUE));
  PetscCall(vimg_ops.solve(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetFromOptions_Replaced(SNES snes, VIMGOptionItems PetscOptionsObject)
{
  KSP ksp;
  PC  worker = NULL;

  PetscFunctionBegin;
  PetscCall(vimg_ops.setfromoptions(snes, PetscOptionsObject));
  PetscCall(SNESGetKSP(snes, &ksp));
  if (ksp->skippcsetfromoptions) PetscCall(VIMGBoundedFind(ksp->pc, &worker));
  if (worker) PetscCall(VIMGBoundedSetFromOptions(worker));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESView_Replaced(SNES snes, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  vimg has taken the place of %s (" OPTION ")\n",
                                     ((PetscObject)snes)->type_name));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the program's KSP, PC and line search settings are not used\n"));
  }
  PetscCall(vimg_ops.view(snes, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESDestroy_Replaced(SNES snes)
{
  PetscFunctionBegin;
  if (snes->ksp) PetscCall(KSPSetSkipPCSetFromOptions(snes->ksp, PETSC_FALSE));
  PetscCall(vimg_ops.destroy(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an SNES that has just been constructed as SNESVIMG. */
static PetscErrorCode Adapt(SNES snes)
{
  SNESLineSearch search;

  PetscFunctionBegin;
  PetscCall(PetscInfo(snes, "vimg takes the place of %s\n", ((PetscObject)snes)->type_name));
  vimg_ops                  = *snes->ops;
  snes->ops->solve          = SNESSolve_Replaced;
  snes->ops->setfromoptions = SNESSetFromOptions_Replaced;
  snes->ops->view           = SNESView_Replaced;
  snes->ops->destroy        = SNESDestroy_Replaced;
  /* It is never run. But it reads its options, and the program may count on the type that PETSc's solvers give it. */
  PetscCall(SNESGetLineSearch(snes, &search));
  if (!((PetscObject)search)->type_name) PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(SNES snes, Operation *petscs)
{
  PetscBool wanted;

  PetscFunctionBegin;
  PetscCall(IsWanted(snes, &wanted));
  PetscCall(wanted ? SNESCreate_VIMG(snes) : petscs(snes));
  if (wanted) PetscCall(Adapt(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESCreate_RSLS(SNES snes)
{
  return Create(snes, create_rsls);
}

static PetscErrorCode SNESCreate_SSLS(SNES snes)
{
  return Create(snes, create_ssls);
}

/* A program that gives bounds and names no type has SNESNEWTONLS, which would refuse them. They may come at any time. */
static PetscErrorCode SNESSolve_NewtonLS(SNES snes)
{
  PetscFunctionBegin;
  if (!snes->xl && !snes->xu && !snes->ops->computevariablebounds) {
    PetscCall(solve_newtonls(snes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SNESSetType(snes, SNESVIMG));
  PetscCall(PetscObjectChangeTypeName((PetscObject)snes, SNESNEWTONLS));
  PetscCall(Adapt(snes));
  if (snes->setfromoptionscalled) {
    PetscObjectOptionsBegin((PetscObject)snes);
    PetscUseTypeMethod(snes, setfromoptions, PetscOptionsObject);
    PetscOptionsEnd();
  }
  PetscCall(SNESSetUp(snes));
  PetscUseTypeMethod(snes, solve);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESCreate_NewtonLS(SNES snes)
{
  PetscBool wanted;

  PetscFunctionBegin;
  PetscCall(create_newtonls(snes));
  PetscCall(IsWanted(snes, &wanted));
  solve_newtonls = snes->ops->solve;
  if (wanted) snes->ops->solve = SNESSolve_NewtonLS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interpose(SNESType type, Operation *ours, Operation **petscs)
{
  PetscFunctionBegin;
  PetscCall(PetscFunctionListFind(SNESList, type, petscs));
  PetscCheck(*petscs, PETSC_COMM_SELF, PETSC_ERR_PLIB, "PETSc has no SNES type %s", type);
  PetscCall(SNESRegister(type, ours));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGReplaceRegister(void)
{
  PetscBool wanted = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SNESInitializePackage());
  PetscCall(Interpose(SNESVINEWTONRSLS, SNESCreate_RSLS, &create_rsls));
  PetscCall(Interpose(SNESVINEWTONSSLS, SNESCreate_SSLS, &create_ssls));
  PetscCall(Interpose(SNESNEWTONLS, SNESCreate_NewtonLS, &create_newtonls));
  /* For -help only: each constructor reads the option, so that it may also be set later. */
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "vimg options", "SNES");
  PetscCall(PetscOptionsBool(OPTION, "Use vimg in place of PETSc's solvers for bounds", NULL, wanted, &wanted, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
