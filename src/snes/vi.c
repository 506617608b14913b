/* The life cycle of an SNES type with bounds. PETSc's own is hidden from plugins. */
#include "snes/vi.h"
#include <petscdm.h>
#include "sys/stock.h"

/* The line of PETSc's -snes_vi_monitor. */
static PetscErrorCode MonitorActiveSet(SNES snes, PetscInt it, PetscReal fnorm, PETSC_UNUSED void *ctx)
{
  MPI_Comm   comm     = PetscObjectComm((PetscObject)snes);
  PetscInt   count[4] = {0, 0, 0, 0}, size; /* binding at and lying on the lower bound, then the upper */
  VIMGPoints p;

  PetscFunctionBegin;
  PetscCall(VIMGPointsOpen(snes->xl, snes->xu, snes->vec_sol, snes->vec_func, NULL, &p));
  for (PetscInt i = 0; i < p.n; i++) {
    if (VIMGIsBinding(p.x[i], p.y[i], p.lower[i], p.upper[i])) count[p.y[i] > 0.0 ? 0 : 2]++;
    if (p.x[i] <= p.lower[i]) count[1]++;
    else if (p.x[i] >= p.upper[i]) count[3]++;
  }
  PetscCall(VIMGPointsClose(&p));
  PetscCallAllreduce(MPI_IN_PLACE, count, 4, MPIU_INT, MPI_SUM, comm);
  PetscCall(VecGetSize(snes->vec_sol, &size));

  const double binding = (double)(count[0] + count[2]);
  PetscViewer  viewer  = PETSC_VIEWER_STDOUT_(comm);
  PetscCall(PetscViewerASCIIAddTab(viewer, ((PetscObject)snes)->tablevel));
  PetscCall(PetscViewerASCIIPrintf(
      viewer,
      "%3" PetscInt_FMT " SNES VI Function norm %g Active lower constraints %" PetscInt_FMT "/%" PetscInt_FMT
      " upper constraints %" PetscInt_FMT "/%" PetscInt_FMT " Percent of total %g Percent of bounded %g\n",
      it, (double)fnorm, count[0], count[1], count[2], count[3], binding / (double)PetscMax(size, 1),
      binding / (double)PetscMax(snes->ntruebounds, 1)));
  PetscCall(PetscViewerASCIISubtractTab(viewer, ((PetscObject)snes)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Grid sequencing forgets each DMPlex that it refines. The hook keeps them as a hierarchy. */
static PetscErrorCode KeepCoarseDM(DM coarse, DM fine, PETSC_UNUSED void *ctx)
{
  DM known;

  PetscFunctionBegin;
  PetscCall(DMGetCoarseDM(fine, &known));
  if (!known) PetscCall(DMSetCoarseDM(fine, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A test that the program chose stays. Any other belongs to the previous type. */
static PetscErrorCode HasOwnConvergenceTest(SNES snes, PetscBool *own)
{
  SNES stock;

  PetscFunctionBegin;
  PetscCall(SNESCreate(PETSC_COMM_SELF, &stock));
  PetscCall(VIMGSNESSetPetscType(stock, SNESVINEWTONRSLS));
  *own = (PetscBool)(snes->ops->converged && snes->ops->converged != SNESConvergedDefault &&
                     snes->ops->converged != stock->ops->converged);
  PetscCall(SNESDestroy(&stock));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESCreate(SNES snes)
{
  PetscBool own = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SNESParametersInitialize(snes));
  PetscCall(HasOwnConvergenceTest(snes, &own));
  if (!own) snes->ops->converged = SNESConvergedDefault;
  snes->ops->reset                  = VIMGSNESReset;
  snes->usesnpc                     = PETSC_FALSE;
  snes->alwayscomputesfinalresidual = PETSC_TRUE;
  /* A solve that makes no progress is noticed and ended, so one that does needs no limit. */
  VIMGSNESSetDefault(snes, max_its, 50, 10000);
  VIMGSNESSetDefault(snes, max_funcs, 10000, PETSC_MAX_INT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESSetFromOptions(SNES snes, VIMGOptionItems PetscOptionsObject)
{
  PetscBool monitor = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-snes_vi_monitor", "Print the residual norm and the size of the active set", NULL,
                             monitor, &monitor, NULL));
  if (monitor) PetscCall(SNESMonitorSet(snes, MonitorActiveSet, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESSetUp(SNES snes)
{
  PetscBool plex;

  PetscFunctionBegin;
  PetscCall(SNESSetUpMatrices(snes));
  if (!snes->vec_sol_update) PetscCall(VIMGCreateWorkVec(snes->vec_func, &snes->vec_sol_update));
  if (!snes->gridsequence) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!snes->usersetbounds, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "Grid sequencing would lose bounds that are given as vectors: use SNESVISetComputeVariableBounds()");
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->dm, DMPLEX, &plex));
  if (plex) PetscCall(DMRefineHookAdd(snes->dm, KeepCoarseDM, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESReset(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&snes->xl));
  PetscCall(VecDestroy(&snes->xu));
  snes->usersetbounds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds stay, for the next type. PETSc would keep the reset as well. */
PetscErrorCode VIMGSNESDestroy(SNES snes)
{
  PetscFunctionBegin;
  snes->ops->reset = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESView(SNES snes, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (snes->reason == SNES_CONVERGED_SNORM_RELATIVE && snes->ops->converged == SNESConvergedDefault)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  stopped at the rounding floor of the residual\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESCheckBounds(SNES snes)
{
  PetscInt n, lower, upper;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(snes->vec_sol, &n));
  PetscCall(VecGetLocalSize(snes->xl, &lower));
  PetscCall(VecGetLocalSize(snes->xu, &upper));
  PetscCall(VIMGCheckAll((PetscBool)(lower == n && upper == n), PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_SIZ,
                         "The bounds have local sizes %" PetscInt_FMT " and %" PetscInt_FMT
                         ", but the solution has %" PetscInt_FMT,
                         lower, upper, n));
  PetscCall(VIMGCheckBounds(snes->xl, snes->xu));
  PetscCall(VIMGCountBounded(snes->xl, snes->xu, &snes->ntruebounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program's vectors, else the SNES's callback, else the DM's, else none. Callbacks are asked at every solve. */
PetscErrorCode VIMGSNESComputeBounds(SNES snes)
{
  PetscBool from_dm;

  PetscFunctionBegin;
  if (!snes->usersetbounds) {
    if (!snes->xl) PetscCall(VecDuplicate(snes->vec_sol, &snes->xl));
    if (!snes->xu) PetscCall(VecDuplicate(snes->vec_sol, &snes->xu));
    PetscCall(VecSet(snes->xl, PETSC_NINFINITY));
    PetscCall(VecSet(snes->xu, PETSC_INFINITY));
    PetscCall(DMHasVariableBounds(snes->dm, &from_dm));
    if (snes->ops->computevariablebounds) PetscUseTypeMethod(snes, computevariablebounds, snes->xl, snes->xu);
    else if (from_dm) PetscCall(DMComputeVariableBounds(snes->dm, snes->xl, snes->xu));
  }
  PetscCall(VIMGSNESCheckBounds(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESHasEnergy(SNES snes, PetscBool *has)
{
  PetscErrorCode (*objective)(SNES, Vec, PetscReal *, void *);

  PetscFunctionBegin;
  PetscCall(SNESGetObjective(snes, &objective, NULL));
  *has = (PetscBool)(objective != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSNESComputeEnergy(SNES snes, Vec X, PetscReal *energy)
{
  PetscScalar work = 0.0;
  PetscBool   has;

  PetscFunctionBegin;
  *energy = NAN;
  PetscCall(VIMGSNESHasEnergy(snes, &has));
  if (has) PetscCall(SNESComputeObjective(snes, X, energy));
  if (has && snes->vec_rhs && !VIMG_OBJECTIVE_HAS_RHS) PetscCall(VecDot(snes->vec_rhs, X, &work));
  *energy -= work;
  PetscFunctionReturn(PETSC_SUCCESS);
}
