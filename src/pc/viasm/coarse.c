/*
  The problem of the coarsest level. Every rank holds all its unknowns and runs the same local solver, so the ranks can
  evaluate the fine energy together at each trial point.

  Algorithm 4.1 of Lee and Park's preprint constrains the prolonged correction by the fine bounds themselves. Those are many
  more constraints than unknowns, and most are redundant, so they are imposed by an augmented Lagrangian.
*/
#include "pc/viasm/viasmimpl.h"

#define PENALTY         10.0 /* at first, relative to the largest diagonal entry */
#define MAX_GROWTH      1e5
#define MAX_MULTIPLIERS 50

typedef struct {
  PC                        pc;
  const VIMGSchwarzProblem *problem;
  /* Under the fine bounds: the penalty's weight, the multiplier divided by it, and its next value. */
  PetscReal weight;
  Vec       multiplier, violation;
} Coarse;

static PetscErrorCode Keep(VIMGSchwarzLevel *coarsest, const PetscScalar all[])
{
  PetscScalar *w;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(coarsest->w, &first, &end));
  PetscCall(VecGetArrayWrite(coarsest->w, &w));
  PetscCall(PetscArraycpy(w, all + first, end - first));
  PetscCall(VecRestoreArrayWrite(coarsest->w, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By how much the fine correction, shifted by the multiplier, lies outside the fine box. */
static PetscErrorCode FindViolation(const Coarse *coarse, const VIMGSchwarzLevel *finest)
{
  VIMGPoints p;

  PetscFunctionBegin;
  PetscCall(VIMGPointsOpen(finest->lower, finest->upper, finest->work, coarse->multiplier, coarse->violation, &p));
  for (PetscInt i = 0; i < p.n; i++) p.result[i] = p.x[i] + p.y[i] - VIMGClamp(p.x[i] + p.y[i], p.lower[i], p.upper[i]);
  PetscCall(VIMGPointsClose(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the penalty's Hessian, P^T D P with the weight in D where a bound is violated, to a copy of the coarse matrix. */
static PetscErrorCode CreatePenalised(const Coarse *coarse, const VIMGSchwarzLevel level[2], Mat *sum)
{
  Mat          rows, penalty;
  PetscScalar *entry;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecCopy(coarse->violation, level[1].work));
  PetscCall(VecGetLocalSize(level[1].work, &n));
  PetscCall(VecGetArray(level[1].work, &entry));
  for (PetscInt i = 0; i < n; i++) entry[i] = entry[i] != 0.0 ? coarse->weight : 0.0;
  PetscCall(VecRestoreArray(level[1].work, &entry));
  PetscCall(MatDuplicate(level[1].P, MAT_COPY_VALUES, &rows));
  PetscCall(MatDiagonalScale(rows, level[1].work, NULL));
  PetscCall(MatTransposeMatMult(level[1].P, rows, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &penalty));
  PetscCall(MatDuplicate(level[0].A, MAT_COPY_VALUES, sum));
  PetscCall(MatAXPY(*sum, 1.0, penalty, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&penalty));
  PetscCall(MatDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeHessian(const Coarse *coarse, Mat *hessian)
{
  PC_VIASM *s         = (PC_VIASM *)coarse->pc->data;
  VIMGLocal local     = {.hessian = *hessian};
  Mat       penalised = NULL;

  PetscFunctionBegin;
  if (coarse->problem->solve) {
    PetscCall(coarse->problem->compute_hessian(coarse->problem->ctx, s->point));
    PetscCall(VIMGSchwarzUpdate(coarse->pc));
  }
  if (coarse->multiplier) PetscCall(CreatePenalised(coarse, s->level, &penalised));
  PetscCall(VIMGSchwarzExtract(s->level, penalised ? penalised : s->level->A, &local));
  PetscCall(MatDestroy(&penalised));
  *hessian = local.hessian;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the correction in the finest level's work vector by the gradient there. */
static PetscErrorCode ComputeFineGradient(const Coarse *coarse)
{
  const VIMGSchwarzProblem *problem = coarse->problem;
  PC_VIASM                 *s       = (PC_VIASM *)coarse->pc->data;
  const VIMGSchwarzLevel   *finest  = VIMGSchwarzFinest(s);

  PetscFunctionBegin;
  if (coarse->multiplier) PetscCall(FindViolation(coarse, finest));
  if (!problem->solve) {
    PetscCall(VecCopy(finest->work, s->point));
    PetscCall(MatMultAdd(finest->A, s->point, finest->gradient, finest->work));
  } else {
    if (coarse->multiplier) PetscCall(VecWAXPY(s->point, 1.0, finest->work, problem->x));
    else PetscCall(VIMGAddStep(problem->x, 1.0, finest->work, problem->lower, problem->upper, s->point));
    PetscCall(problem->compute_gradient(problem->ctx, s->point, finest->work));
  }
  if (coarse->multiplier) PetscCall(VecAXPY(finest->work, coarse->weight, coarse->violation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(void *ctx, const PetscScalar w[], PetscScalar gradient[], Mat *hessian)
{
  const Coarse     *coarse = (const Coarse *)ctx;
  PC_VIASM         *s      = (PC_VIASM *)coarse->pc->data;
  VIMGSchwarzLevel *level  = s->level;

  PetscFunctionBegin;
  PetscCall(Keep(level, w));
  PetscCall(VIMGSchwarzSumCorrections(s, 0));
  PetscCall(ComputeFineGradient(coarse));
  for (PetscInt l = s->levels - 1; l > 0; l--)
    PetscCall(MatMultTranspose(level[l].P, level[l].work, level[l - 1].work));
  PetscCall(VecPlaceArray(level->region_gradient, gradient));
  PetscCall(VIMGSchwarzGather(level, level->work, level->region_gradient));
  PetscCall(VecResetArray(level->region_gradient));
  if (hessian) PetscCall(ComputeHessian(coarse, hessian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first multipliers are the contact forces, so the work falls with the residual. */
static PetscErrorCode StartMultipliers(Coarse *coarse, const VIMGLocalProblem *local)
{
  PC_VIASM               *s      = (PC_VIASM *)coarse->pc->data;
  const VIMGSchwarzLevel *finest = VIMGSchwarzFinest(s);
  Vec                     force;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(finest->w, &force));
  PetscCall(VecDuplicate(finest->w, &coarse->violation));
  PetscCall(MatGetDiagonal(s->level->A, s->level->work));
  PetscCall(VecNorm(s->level->work, NORM_INFINITY, &coarse->weight));
  coarse->weight = PENALTY * (coarse->weight > 0.0 ? coarse->weight : 1.0);
  PetscCall(PetscArrayzero(local->w, local->n));
  PetscCall(VecCopy(finest->w, finest->work));
  PetscCall(ComputeFineGradient(coarse));
  PetscCall(VecAXPBY(force, -1.0 / coarse->weight, 0.0, finest->work));
  coarse->multiplier = force;
  PetscCall(VecCopy(finest->w, finest->work));
  PetscCall(FindViolation(coarse, finest));
  PetscCall(VecCopy(coarse->violation, coarse->multiplier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An error in the constraints costs energy in proportion to the contact force, while the gain is only of second order.
  So a correction is dropped if, cut to the fine box, it raises the energy by the trapezoidal rule.
*/
static PetscErrorCode DropUnlessDescent(const Coarse *coarse, const VIMGLocalProblem *local, Vec step)
{
  PC_VIASM               *s      = (PC_VIASM *)coarse->pc->data;
  const VIMGSchwarzLevel *finest = VIMGSchwarzFinest(s);
  PetscScalar             slopes[2];

  PetscFunctionBegin;
  PetscCall(VIMGSchwarzSumCorrections(s, 0));
  PetscCall(VIMGProject(finest->work, finest->lower, finest->upper));
  PetscCall(VecWAXPY(step, -1.0, finest->w, finest->work));
  for (PetscInt end = 0; end < 2; end++) {
    if (end) PetscCall(VecCopy(finest->w, finest->work));
    PetscCall(ComputeFineGradient(coarse));
    PetscCall(VecDot(finest->work, step, &slopes[end]));
  }
  if (slopes[0] + slopes[1] < 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(coarse->pc, "The coarse correction does not lower the energy: dropping it\n"));
  PetscCall(PetscArrayzero(local->w, local->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method of multipliers. The last one's change is the distance from feasibility and complementarity. */
static PetscErrorCode SolveUnderFineBounds(Coarse *coarse, VIMGLocalProblem *local)
{
  PC_VIASM               *s      = (PC_VIASM *)coarse->pc->data;
  const VIMGSchwarzLevel *finest = VIMGSchwarzFinest(s);
  const PetscReal         rtol   = PetscMin(s->parameters.solver.rtol, 1e-3);
  PetscReal               change, size, largest = 0.0, last = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(StartMultipliers(coarse, local));
  const PetscReal heaviest = MAX_GROWTH * coarse->weight;

  local->kinked = PETSC_TRUE;
  for (PetscInt it = 0; it < MAX_MULTIPLIERS; it++) {
    s->coarse.predictive = PETSC_FALSE;
    PetscCall(VIMGLocalNewton(rtol, &s->coarse, local));
    PetscCall(Keep(s->level, local->w));
    PetscCall(VIMGSchwarzSumCorrections(s, 0));
    PetscCall(FindViolation(coarse, finest));
    PetscCall(VecNorm(finest->work, NORM_INFINITY, &size));
    PetscCall(VecAXPY(coarse->multiplier, -1.0, coarse->violation));
    PetscCall(VecNorm(coarse->multiplier, NORM_INFINITY, &change));
    largest = PetscMax(largest, size);
    if (!(change > rtol * largest + 16 * PETSC_MACHINE_EPSILON * local->scale)) break;
    const PetscReal growth = change > 0.1 * last && coarse->weight < heaviest ? 10.0 : 1.0;

    coarse->weight *= growth;
    PetscCall(VecAXPBY(coarse->multiplier, 1.0 / growth, 0.0, coarse->violation));
    last = change;
  }
  PetscCall(VecDestroy(&coarse->multiplier));
  PetscCall(DropUnlessDescent(coarse, local, coarse->violation));
  PetscCall(VecDestroy(&coarse->violation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLinear(PC_VIASM *s, const VIMGLocalSolver *solver, VIMGLocalProblem *local)
{
  VIMGSchwarzLevel *level = s->level;

  PetscFunctionBegin;
  if (!level->extracted) PetscCall(VIMGSchwarzExtract(level, level->A, level->local));
  level->extracted = PETSC_TRUE;
  PetscCall(VIMGSchwarzGather(level, level->gradient, level->region_gradient));
  PetscCall(VecGetArrayRead(level->region_gradient, &local->gradient));
  PetscCall(VIMGLocalSolve(solver, level->local, local));
  PetscCall(VecRestoreArrayRead(level->region_gradient, &local->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzSolveCoarse(PC pc, const VIMGSchwarzProblem *problem)
{
  PC_VIASM         *s      = (PC_VIASM *)pc->data;
  VIMGSchwarzLevel *level  = s->level;
  VIMGLocalSolver   solver = s->parameters.solver;
  Coarse            coarse = {.pc = pc, .problem = problem};
  VIMGPoints        p;

  PetscFunctionBegin;
  if (solver.type == PC_VIASM_SNES) solver.type = PC_VIASM_NEWTON; /* the ranks might not stay in step */
  PetscCall(VIMGSchwarzGather(level, level->lower, level->region_lower));
  PetscCall(VIMGSchwarzGather(level, level->upper, level->region_upper));
  PetscCall(VIMGPointsOpen(level->region_lower, level->region_upper, NULL, NULL, level->region_step, &p));
  VIMGLocalProblem local = {.n = p.n, .lower = p.lower, .upper = p.upper, .w = p.result, .ctx = &coarse};

  if (problem->solve || VIMGSchwarzUsesFineBounds(s, problem)) local.evaluate = Evaluate;
  if (problem->solve) PetscCall(VecNorm(problem->x, NORM_INFINITY, &local.scale));
  if (VIMGSchwarzUsesFineBounds(s, problem)) PetscCall(SolveUnderFineBounds(&coarse, &local));
  else if (problem->solve) PetscCall(VIMGLocalSolve(&solver, &s->coarse, &local));
  else PetscCall(SolveLinear(s, &solver, &local));
  PetscCall(Keep(level, local.w));
  PetscCall(VIMGPointsClose(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}
