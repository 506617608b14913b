/* The choice among the local solvers, and the one that hands a local problem to any SNES. */
#include <petsc/private/snesimpl.h>
#include "pc/viasm/local/local.h"
#include "sys/citations.h"
#include "sys/stock.h"

typedef struct {
  VIMGLocal              *local;
  const VIMGLocalProblem *problem;
  Vec                     work;
} Callback;

static PetscErrorCode Evaluate(const Callback *callback, Vec W, Vec G, PetscBool hessian)
{
  const PetscScalar *w;
  PetscScalar       *gradient;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(W, &w));
  PetscCall(VecGetArrayWrite(G, &gradient));
  PetscCall(VIMGLocalEvaluate(callback->local, callback->problem, w, gradient, hessian));
  PetscCall(VecRestoreArrayWrite(G, &gradient));
  PetscCall(VecRestoreArrayRead(W, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec W, Vec G, void *callback)
{
  return Evaluate((Callback *)callback, W, G, PETSC_FALSE);
}

/* A linear problem leaves its matrix alone, so the SNES keeps its factors. */
static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec W, PETSC_UNUSED Mat J, Mat P, void *ctx)
{
  const Callback *callback = (const Callback *)ctx;

  PetscFunctionBegin;
  PetscCall(Evaluate(callback, W, callback->work, PETSC_TRUE));
  if (P != callback->local->hessian) PetscCall(MatCopy(callback->local->hessian, P, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The semismooth method overwrites its Jacobian, so it gets a copy. */
static PetscErrorCode SetJacobian(const VIMGLocal *local, Callback *callback)
{
  Mat       copy = NULL;
  PetscBool overwrites;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)local->snes, SNESVINEWTONSSLS, &overwrites));
  if (overwrites) PetscCall(MatDuplicate(local->hessian, MAT_DO_NOT_COPY_VALUES, &copy));
  Mat J = copy ? copy : local->hessian;

  PetscCall(SNESSetJacobian(local->snes, J, J, Jacobian, callback));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By default the reduced-space Newton method with a direct solver. */
static PetscErrorCode CreateSNES(const VIMGLocalSolver *solver, SNES *snes)
{
  const char *prefix;
  KSP         ksp;
  PC          pc;
  PetscBool   chosen;

  PetscFunctionBegin;
  PetscCall(SNESCreate(PETSC_COMM_SELF, snes));
  PetscCall(VIMGSNESKeepPetscTypes(*snes));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*snes, solver->parent, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*snes, solver->parent->options));
  PetscCall(PetscObjectGetOptionsPrefix(solver->parent, &prefix));
  PetscCall(SNESSetOptionsPrefix(*snes, prefix));
  PetscCall(SNESAppendOptionsPrefix(*snes, "sub_"));
  PetscCall(SNESSetTolerances(*snes, PETSC_DEFAULT, solver->rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESGetOptionsPrefix(*snes, &prefix));
  PetscCall(PetscOptionsHasName(solver->parent->options, prefix, "-snes_type", &chosen));
  (*snes)->vizerotolerance = 0.0; /* corrections become arbitrarily small */
  if (!chosen) {
    PetscCall(SNESSetType(*snes, SNESVINEWTONRSLS));
    PetscCall(SNESGetKSP(*snes, &ksp));
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCLU));
  }
  PetscCall(SNESSetFromOptions(*snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HonoursBounds(SNES snes, PetscBool *honours)
{
  return PetscObjectTypeCompareAny((PetscObject)snes, honours, SNESVINEWTONRSLS, SNESVINEWTONSSLS, "vimg", SNESVIASM,
                                   "");
}

PetscErrorCode VIMGLocalCheckHonoursBounds(const VIMGLocalSolver *solver)
{
  SNES      snes;
  PetscBool honours;

  PetscFunctionBegin;
  if (solver->type != PC_VIASM_SNES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSNES(solver, &snes));
  PetscCall(HonoursBounds(snes, &honours));
  PetscCall(SNESDestroy(&snes));
  PetscCheck(honours, PetscObjectComm(solver->parent), PETSC_ERR_SUP,
             "This -sub_snes_type would ignore the bounds: use vinewtonrsls, vinewtonssls or vimg");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The SNES keeps the vectors, so they are copies. PETSc's solvers know an infinite bound only by its own value. */
static PetscErrorCode SetBounds(SNES snes, Vec W, const VIMGLocalProblem *problem)
{
  const PetscScalar *given[] = {problem->lower, problem->upper};
  Vec                bound[2];
  PetscScalar       *entry;
  PetscBool          honours;

  PetscFunctionBegin;
  PetscCall(HonoursBounds(snes, &honours));
  if (!honours) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(VecDuplicate(W, &bound[k]));
    PetscCall(VecGetArrayWrite(bound[k], &entry));
    for (PetscInt i = 0; i < problem->n; i++) entry[i] = VIMGClamp(given[k][i], PETSC_NINFINITY, PETSC_INFINITY);
    PetscCall(VecRestoreArrayWrite(bound[k], &entry));
  }
  PetscCall(SNESVISetVariableBounds(snes, bound[0], bound[1]));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecDestroy(&bound[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBySNES(const VIMGLocalSolver *solver, VIMGLocal *local, const VIMGLocalProblem *problem)
{
  Callback  callback = {local, problem, NULL};
  Vec       W, G;
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, problem->n, problem->w, &W));
  PetscCall(VecDuplicate(W, &callback.work));
  if (!local->snes) PetscCall(CreateSNES(solver, &local->snes));
  if (!local->hessian) PetscCall(Evaluate(&callback, W, callback.work, PETSC_TRUE));
  PetscCall(VecDuplicate(W, &G));
  PetscCall(SNESSetFunction(local->snes, G, Function, &callback));
  PetscCall(VecDestroy(&G));
  PetscCall(SetJacobian(local, &callback));
  PetscCall(SetBounds(local->snes, W, problem));
  PetscCall(SNESSolve(local->snes, NULL, W));
  PetscCall(VecNorm(W, NORM_1, &norm));
  PetscCall(VecDestroy(&callback.work));
  PetscCall(VecDestroy(&W));
  for (PetscInt i = 0; i < problem->n; i++)
    problem->w[i] = PetscIsInfOrNanReal(norm) ? 0.0 : VIMGClamp(problem->w[i], problem->lower[i], problem->upper[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As in a subdomain that lies wholly in contact. */
static PetscBool IsSolvedByZero(const VIMGLocalProblem *p)
{
  for (PetscInt i = 0; i < p->n; i++)
    if (p->evaluate || (p->gradient[i] != 0.0 && !VIMGIsBinding(0.0, p->gradient[i], p->lower[i], p->upper[i])))
      return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode VIMGLocalSolve(const VIMGLocalSolver *solver, VIMGLocal *local, const VIMGLocalProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(problem->w, problem->n));
  if (IsSolvedByZero(problem)) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->type == PC_VIASM_NEWTON) PetscCall(VIMGCite(VIMG_PAPER_ACTIVE_SETS));
  if (solver->type == PC_VIASM_SNES) PetscCall(SolveBySNES(solver, local, problem));
  else if (solver->type == PC_VIASM_FISTA) PetscCall(VIMGLocalFISTA(solver->rtol, local, problem));
  else if (problem->evaluate) PetscCall(VIMGLocalNewton(solver->rtol, local, problem));
  else PetscCall(VIMGLocalPivot(local, 0.0, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLocalReset(VIMGLocal *local)
{
  PetscFunctionBegin;
  PetscCall(SNESDestroy(&local->snes));
  PetscCall(MatDestroy(&local->hessian));
  PetscCall(VIMGPivotingDestroy(&local->pivoting));
  *local = (VIMGLocal){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
