#include "snes/model.h"
#include <petsc/private/kspimpl.h>
#include "pc/bounded.h"

/* A KSP's tolerances until the user changes them. */
#define STOCK_RTOL       1e-5
#define STOCK_ITERATIONS 10000
/* If the user gives a tolerance alone, rounding must not keep the KSP from it for 10000 cycles. */
#define MOST_CYCLES 100

PetscErrorCode VIMGModelSetUp(SNES snes)
{
  KSP       ksp;
  PC        pc, worker;
  PetscBool stationary, free;
  PetscInt  used = 0, size;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)snes->jacobian_pre, &free, MATMFFD, MATSHELL, ""));
  PetscCheck(!free, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "SNESVIMG needs the entries of a matrix: supply an assembled preconditioning matrix to SNESSetJacobian(), "
             "and use -snes_mf_operator rather than -snes_mf");
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &stationary, KSPRICHARDSON, KSPPREONLY, ""));
  PetscCall(VIMGBoundedFind(pc, &worker));
  if (pc->pmat) PetscCall(MatGetSize(pc->pmat, &used, NULL));
  PetscCall(MatGetSize(snes->jacobian_pre, &size, NULL));
  if (pc->pmat && used != size) PetscCall(KSPReset(ksp)); /* SNESVINEWTONRSLS has left its reduced matrix there */
  if (worker) PetscCall(VIMGBoundedReset(worker));
  if (!stationary || !worker) {
    PetscCall(PetscInfo(snes, "Replacing a KSP or PC that cannot honour bounds\n"));
    PetscCall(KSPSetType(ksp, KSPRICHARDSON));
    PetscCall(KSPSetPCSide(ksp, PC_LEFT));
    PetscCall(KSPSetNormType(ksp, KSP_NORM_DEFAULT));
  }
  PetscCall(KSPGuessDestroy(&ksp->guess)); /* its guesses know nothing of the bounds */
  PetscCall(KSPSetInitialGuessKnoll(ksp, PETSC_FALSE));
  if (!worker) {
    PetscCall(PCSetType(pc, PCVIMG));
    PetscCall(VIMGBoundedSetFromOptions(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGModelReset(VIMGModel *model)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&model->lower));
  PetscCall(VecDestroy(&model->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasStockTolerances(KSP ksp)
{
  return (PetscBool)(ksp->rtol == STOCK_RTOL && ksp->max_it == STOCK_ITERATIONS);
}

static PetscErrorCode PassIteration(void *snes, PetscReal norm, PetscBool *more)
{
  return VIMGSNESPassIteration((SNES)snes, norm, more);
}

static PetscErrorCode SolveWithTolerances(KSP ksp, PetscInt cycles, PetscReal rtol, Vec F, Vec Y)
{
  const PetscReal   own_rtol = ksp->rtol;
  const PetscInt    own_its  = ksp->max_it;
  const KSPNormType own_norm = ksp->normtype;
  const PetscBool   strict   = ksp->errorifnotconverged;

  PetscFunctionBegin;
  if (HasStockTolerances(ksp)) {
    ksp->rtol   = rtol;
    ksp->max_it = cycles;
    if (rtol <= 0.0 && !ksp->numbermonitors) ksp->normtype = KSP_NORM_NONE;
  } else if (own_its == STOCK_ITERATIONS) ksp->max_it = MOST_CYCLES;
  ksp->errorifnotconverged  = PETSC_FALSE; /* it is meant to stop early */
  const PetscErrorCode code = KSPSolve(ksp, F, Y);
  ksp->rtol                 = own_rtol;
  ksp->max_it               = own_its;
  ksp->normtype             = own_norm;
  ksp->errorifnotconverged  = strict;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGModelLinearise(SNES snes)
{
  PetscBool outside;

  PetscFunctionBegin;
  if (snes->iter == 0) PetscCall(VIMGModelSetUp(snes)); /* the program may have set its KSP's options again */
  PetscCall(SNESComputeJacobian(snes, snes->vec_sol, snes->jacobian, snes->jacobian_pre));
  PetscCall(KSPSetOperators(snes->ksp, snes->jacobian, snes->jacobian_pre));
  outside = snes->jacobiandomainerror;
  PetscCall(VIMGAnyRank(PetscObjectComm((PetscObject)snes), &outside));
  if (outside) snes->reason = SNES_DIVERGED_JACOBIAN_DOMAIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGModelSolveInBox(SNES snes, const VIMGModel *box, PetscBool warm, PetscInt cycles, PetscReal rtol,
                                   Vec Y)
{
  KSP       ksp    = snes->ksp;
  PetscBool unseen = PETSC_FALSE;

  PetscFunctionBegin;
  if (box->exact && HasStockTolerances(ksp) && !ksp->numbermonitors && ksp->converged == KSPConvergedDefault)
    PetscCall(VIMGSNESIsUnseen(snes, &unseen));
  /* The KSP's own set-up only makes work vectors, which a solve with bounds seldom needs. It waits for one without. */
  if (ksp->setupstage == KSP_SETUP_NEW && !ksp->dmActive) ksp->setupstage = KSP_SETUP_NEWMATRIX;
  PetscCall(KSPSetUp(ksp));
  PetscCall(VIMGBoundedSetTrustedBounds(ksp->pc, box->lower, box->upper, warm));
  if (unseen) PetscCall(VIMGBoundedSetWatch(ksp->pc, (VIMGWatch){PassIteration, snes}));
  PetscCall(SolveWithTolerances(ksp, cycles, rtol, snes->vec_func, Y));
  PetscCall(VIMGBoundedSetTrustedBounds(ksp->pc, NULL, NULL, PETSC_FALSE));
  if (!ksp->nwork && !ksp->dmActive) ksp->setupstage = KSP_SETUP_NEW;
  snes->linear_its += ksp->its;
  if (ksp->reason < 0 && ksp->reason != KSP_DIVERGED_ITS) {
    snes->numLinearSolveFailures++;
    snes->reason = SNES_DIVERGED_LINEAR_SOLVE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGModelSolve(SNES snes, VIMGModel *model, PetscBool warm, PetscInt cycles, PetscReal rtol, Vec Y)
{
  PetscFunctionBegin;
  if (!model->lower) {
    PetscCall(VIMGCreateWorkVec(Y, &model->lower));
    PetscCall(VIMGCreateWorkVec(Y, &model->upper));
  }
  PetscCall(VecWAXPY(model->lower, -1.0, snes->xu, snes->vec_sol));
  PetscCall(VecWAXPY(model->upper, -1.0, snes->xl, snes->vec_sol));
  PetscCall(KSPSetInitialGuessNonzero(snes->ksp, PETSC_FALSE));
  PetscCall(VIMGModelSolveInBox(snes, model, warm, cycles, rtol, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
