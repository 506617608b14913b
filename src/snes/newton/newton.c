/*
  Newton's method for an inequality (Josephy): linearise the residual, keep the bounds, and give the result to multigrid.
  While the Jacobian predicts the residual well it is kept, and an iteration is one cycle and one residual.
  While it predicts it exactly and nobody looks at the iterates, even the residual is left to the last iteration.
*/
#include <petsc/private/kspimpl.h>
#include <vimgdm.h>
#include "pc/vimg/pcvimgimpl.h"
#include "snes/tolerance.h"
#include "snes/model.h"
#include "snes/newton/newton.h"
#include "snes/method.h"

/* A model with less than this relative error is taken for exact, for as long as the norm keeps falling. */
#define EXACT 1e-9
/* A model is good enough to keep if its error is less than this fraction of the new norm. */
#define GOOD 0.1
/* Or than this fraction of the old, if no energy is to be checked: cycles then gain more than a new Jacobian would. */
#define NEAR 0.03
/* A model whose error is more than this fraction of the new norm is to blame for a slow step. */
#define POOR 0.5
/* A DM's own matrix is only roughly current. With less than this error, a new one would be little better. */
#define FRESH 0.01

#define MOST_CYCLES        10
#define MOST_FORCED_CYCLES 64
/* A matrix of the DM's own that would get more cycles than this gets algebraic levels instead. */
#define ENOUGH_CYCLES 8

typedef struct {
  VIMGModel model;
  VIMGStart start;
  PetscBool keep;    /* the Jacobian, by the last check */
  PetscBool reuse;   /* the Jacobian, although it is not good enough for single cycles */
  PetscBool poor;    /* the Jacobian, and not the cycles, left most of the last residual */
  PetscReal forcing; /* the relative error of the last model */
  PetscReal previous_norm;
  PetscInt  forced; /* cycles to run on a new Jacobian, whatever its residual does */

  Vec whole; /* the last step before its line search, for a DM that makes the matrix */
} Newton;

static PetscErrorCode Linearise(SNES snes, Newton *newton)
{
  VIMGStart *start = &newton->start;
  DMVIMGOps  ops;
  void      *ctx;
  PC_VIMG   *mg;
  Vec        from = start->aimed ? start->X : NULL;

  PetscFunctionBegin;
  PetscCall(DMVIMGGetOps(snes->dm, &ops, &ctx));
  PetscCall(PCVIMGFind(snes->ksp->pc, &mg));
  if (ops.inject && mg) mg->varying = PETSC_TRUE;
  if (!ops.newtonmatrix || snes->jacobian != snes->jacobian_pre || snes->lagjacobian != 1) {
    PetscCall(VIMGModelLinearise(snes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!newton->whole) PetscCall(VIMGCreateWorkVec(snes->vec_sol, &newton->whole));
  VIMGCallLogged("VIMGNewtonMatrix", ops.newtonmatrix(snes, from, newton->whole, snes->vec_sol, snes->jacobian, ctx));
  PetscCall(KSPSetOperators(snes->ksp, snes->jacobian, snes->jacobian));
  start->aimed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the whole step, and compares the new residual with the model's, F - J Y. */
static PetscErrorCode MoveAndCheck(SNES snes, Newton *newton)
{
  VIMGStart *start = &newton->start;
  Vec        work  = newton->model.lower;
  PetscReal  change, error, norm;
  PetscErrorCode (*objective)(SNES, Vec, PetscReal *, void *);

  PetscFunctionBegin;
  PetscCall(SNESGetObjective(snes, &objective, NULL));
  if (!start->X) PetscCall(VIMGCreateWorkVec(snes->vec_sol, &start->X));
  start->F = newton->model.upper; /* like work, free until the next model */
  PetscCall(VecCopy(snes->vec_sol, start->X));
  PetscCall(VecCopy(snes->vec_func, start->F));
  PetscCall(MatMult(snes->jacobian, snes->vec_sol_update, work));
  PetscCall(VecNorm(work, NORM_2, &change));
  PetscCall(VIMGNewtonMove(snes, start->X, 1.0));
  PetscCall(VecAXPBYPCZ(work, 1.0, -1.0, 1.0, snes->vec_func, start->F));
  PetscCall(VecNorm(work, NORM_2, &error));
  PetscCall(VIMGComplementarityNorm(snes->vec_sol, snes->vec_func, snes->xl, snes->xu, &norm));
  newton->model.exact = (PetscBool)(!start->aimed && error <= EXACT * change);
  newton->keep        = (PetscBool)(newton->model.exact || error < GOOD * PetscMin(norm, snes->norm) ||
                             (!objective && error < NEAR * snes->norm));
  newton->reuse       = (PetscBool)(start->aimed && error < FRESH * snes->norm);
  newton->forcing     = error < 0.1 * snes->norm ? error / snes->norm : 0.1;
  newton->poor        = (PetscBool)(!start->aimed && !(error < POOR * norm));
  if (start->aimed) PetscCall(VecCopy(snes->vec_sol_update, newton->whole));
  /* A DM that makes the matrix has found the energy with the residual, so to check it costs nothing. */
  if (newton->keep && !start->aimed) start->energy = NAN;
  else {
    PetscCall(VIMGNewtonSearch(snes, start, norm));
    PetscCall(VIMGToleranceAfterStep(snes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(SNES snes, Newton *newton, PetscBool *nested)
{
  PetscFunctionBegin;
  newton->start.energy = NAN;
  newton->start.aimed  = PETSC_FALSE;
  newton->forcing      = 0.1;
  newton->forced       = 1;
  newton->keep = newton->reuse = newton->model.exact = PETSC_FALSE;
  PetscCall(VIMGNewtonStartFromCoarse(snes, &newton->start, nested));
  if (*nested) snes->ttol = PetscMin(snes->ttol, snes->rtol * snes->norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where stiffnesses span many orders, the stiffest rows make up the inner residual, and it falls long before the error.
  And stiff plateaus that float on soft cells cannot be moved by the coarse meshes' basis functions. But more cycles
  cannot make up for a poor Jacobian.
*/
static PetscErrorCode ForceCycles(SNES snes, Newton *newton, PetscBool slow)
{
  const PetscBool more = (PetscBool)(slow && !newton->keep && !newton->poor);
  PC_VIMG        *mg;

  PetscFunctionBegin;
  newton->forced = more ? PetscMin(2 * newton->forced, MOST_FORCED_CYCLES) : (newton->forced + 1) / 2;
  PetscCall(PCVIMGFind(snes->ksp->pc, &mg));
  if (!mg || mg->given || mg->schedule.type != PC_VIMG_TRUNCATED || !newton->start.aimed)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGSetAdaptive(mg, (PetscBool)(newton->forced > ENOUGH_CYCLES || (mg->adaptive && snes->iter))));
  newton->forced = PetscMin(newton->forced, ENOUGH_CYCLES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step_Newton(SNES snes)
{
  Newton         *newton    = (Newton *)VIMGMethodData(snes);
  const PetscBool slow      = (PetscBool)(snes->iter > 1 && snes->norm > 0.5 * newton->previous_norm);
  const PetscInt  iteration = snes->iter;
  PetscBool       warm      = PETSC_TRUE;

  PetscFunctionBegin;
  if (snes->iter == 0) PetscCall(Begin(snes, newton, &warm));
  if (slow) newton->model.exact = PETSC_FALSE;
  newton->previous_norm = snes->norm;
  /* A Jacobian by differences is tied to the point at which it was asked for. */
  if (!(newton->keep || (newton->reuse && !slow)) || snes->jacobian != snes->jacobian_pre)
    PetscCall(Linearise(snes, newton));
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ForceCycles(snes, newton, slow));
  const PetscBool counted = (PetscBool)(!warm || newton->keep || newton->forced > 1);

  PetscCall(VIMGModelSolve(snes, &newton->model, warm, counted ? (newton->keep ? 1 : newton->forced) : MOST_CYCLES,
                           counted ? 0.0 : PetscMax(newton->forcing, 1e-3), snes->vec_sol_update));
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (snes->iter > iteration) newton->previous_norm = snes->norm;
  PetscCall(newton->model.exact ? VIMGNewtonMove(snes, snes->vec_sol, 1.0) : MoveAndCheck(snes, newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_Newton(SNES snes)
{
  Newton *newton = (Newton *)VIMGMethodData(snes);

  PetscFunctionBegin;
  PetscCall(VIMGModelReset(&newton->model));
  PetscCall(VecDestroy(&newton->start.X));
  PetscCall(VecDestroy(&newton->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const VIMGMethod VIMGMethodNewton = {.name  = SNESVIMGNEWTON,
                                     .size  = sizeof(Newton),
                                     .setup = VIMGModelSetUp,
                                     .step  = Step_Newton,
                                     .reset = Reset_Newton};
