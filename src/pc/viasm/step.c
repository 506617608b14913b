/*
  From the damped correction to a step. The damping that is safe everywhere is too small almost everywhere, so each
  acceleration goes further and projects. If the energy would rise, it takes the plain step instead.
  Anderson's mixing alone needs no energy, and makes no such promise.

  Momentum with adaptive restart is from J. Park, "Accelerated additive Schwarz methods for convex optimization with
  adaptive restart", J. Sci. Comput. 89 (2021).
*/
#include "bounds/search.h"
#include "pc/viasm/viasmimpl.h"

#define LANCZOS_STEPS 16
#define ROUNDINGS     (256 * PETSC_MACHINE_EPSILON)

/* The path is history.x + t history.direction, projected. */
typedef struct {
  PC                        pc;
  const VIMGSchwarzProblem *problem;
  VIMGSchwarzHistory       *history;
} Path;

static PetscErrorCode MoveTo(const Path *path, PetscReal t)
{
  const VIMGSchwarzProblem *p = path->problem;

  PetscFunctionBegin;
  PetscCall(VIMGAddStep(path->history->x, t, path->history->direction, p->lower, p->upper, p->x));
  PetscCall(p->compute_gradient(p->ctx, p->x, p->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unknowns that have stopped at a bound add nothing to the slope. */
static PetscErrorCode Slope(void *ctx, PetscReal t, PetscReal *slope)
{
  const Path        *path = (const Path *)ctx;
  const PetscScalar *gradient;
  VIMGPoints         p;

  PetscFunctionBegin;
  PetscCall(MoveTo(path, t));
  PetscCall(VecGetArrayRead(path->problem->gradient, &gradient));
  PetscCall(
      VIMGPointsOpen(path->problem->lower, path->problem->upper, path->history->x, path->history->direction, NULL, &p));
  *slope = 0.0;
  for (PetscInt i = 0; i < p.n; i++)
    *slope += gradient[i] * (t * p.y[i] >= p.lower[i] - p.x[i] && t * p.y[i] <= p.upper[i] - p.x[i] ? p.y[i] : 0.0);
  PetscCall(VIMGPointsClose(&p));
  PetscCall(VecRestoreArrayRead(path->problem->gradient, &gradient));
  PetscCallAllreduce(MPI_IN_PLACE, slope, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)path->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes the step that was made, and estimates the change of energy by the trapezoidal rule, exactly for a quadratic. */
static PetscErrorCode Review(const Path *path, PetscBool *fell)
{
  VIMGSchwarzHistory *h           = path->history;
  const Vec           gradients[] = {h->gradient, path->problem->gradient};
  PetscScalar         slopes[2];

  PetscFunctionBegin;
  PetscCall(VecWAXPY(h->step, -1.0, h->x, path->problem->x));
  PetscCall(VecWAXPY(h->change, -1.0, h->gradient, path->problem->gradient));
  PetscCall(VecMDot(h->step, 2, gradients, slopes));
  *fell = slopes[0] + slopes[1] < 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroes the entries of a difference of gradients that a few roundings would explain. */
static PetscErrorCode DropNoise(Mat A, const VIMGSchwarzHistory *h, Vec size, Vec difference)
{
  const PetscScalar *term, *gradient;
  PetscScalar       *entry;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(A, size));
  PetscCall(VecPointwiseMult(size, size, h->x));
  PetscCall(VecGetLocalSize(size, &n));
  PetscCall(VecGetArrayRead(size, &term));
  PetscCall(VecGetArrayRead(h->gradient, &gradient));
  PetscCall(VecGetArray(difference, &entry));
  for (PetscInt i = 0; i < n; i++)
    if (PetscAbsScalar(entry[i]) <= ROUNDINGS * (PetscAbsScalar(term[i]) + PetscAbsScalar(gradient[i]))) entry[i] = 0.0;
  PetscCall(VecRestoreArray(difference, &entry));
  PetscCall(VecRestoreArrayRead(h->gradient, &gradient));
  PetscCall(VecRestoreArrayRead(size, &term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzTestModel(PC pc, PetscReal tolerance, PetscBool *accurate)
{
  PC_VIASM               *s      = (PC_VIASM *)pc->data;
  const VIMGSchwarzLevel *finest = VIMGSchwarzFinest(s);
  PetscReal               predicted, error;

  PetscFunctionBegin;
  PetscCall(MatMult(finest->A, s->history.step, finest->work));
  PetscCall(VecNorm(finest->work, NORM_2, &predicted));
  PetscCall(VecAXPY(finest->work, -1.0, s->history.change));
  PetscCall(VecNorm(finest->work, NORM_2, &error));
  if (error > tolerance * predicted) {
    PetscCall(DropNoise(finest->A, &s->history, finest->w, finest->work));
    PetscCall(VecNorm(finest->work, NORM_2, &error));
  }
  *accurate = predicted > 0.0 && error <= tolerance * predicted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts the direction, times length, to the box, and searches along it. t is 0 if it does not descend. */
static PetscErrorCode Search(Path *path, PetscReal length, PetscReal most, PetscReal *t)
{
  VIMGSchwarzHistory *h = path->history;
  PetscScalar         slope;

  PetscFunctionBegin;
  PetscCall(VIMGAddStep(h->x, length, h->direction, path->problem->lower, path->problem->upper, h->direction));
  PetscCall(VecAXPY(h->direction, -1.0, h->x));
  PetscCall(VecDot(h->direction, h->gradient, &slope));
  *t = 0.0;
  if (slope < 0.0) PetscCall(VIMGSearchLine(Slope, path, slope, most, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The damped correction lowers the energy that it was computed for, which may be only a model of the true one. */
static PetscErrorCode StepPlainly(Path *path)
{
  PetscReal t;
  PetscBool fell, accurate;

  PetscFunctionBegin;
  PetscCall(VecCopy(path->history->correction, path->history->direction));
  PetscCall(MoveTo(path, 1.0));
  if (!path->problem->linearised && path->history->type == PC_VIASM_UNACCELERATED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Review(path, &fell));
  if (fell || !path->problem->linearised) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGSchwarzTestModel(path->pc, 0.5, &accurate));
  if (accurate) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(path->pc, "The linear model fails over the damped correction: searching along it\n"));
  PetscCall(Search(path, 1.0, 1.0, &t));
  if (t == 0.0) PetscCall(MoveTo(path, 1.0)); /* with no energy, a good step need not descend */
  PetscCall(Review(path, &fell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FallBack(Path *path)
{
  PetscFunctionBegin;
  PetscCall(PetscInfo(path->pc, "The accelerated step does not lower the energy: taking the damped correction\n"));
  PetscCall(StepPlainly(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weight of the last step that makes the direction conjugate to it (Hestenes and Stiefel), or 0 to restart. */
static PetscErrorCode Conjugate(const VIMGSchwarzHistory *h, PetscReal *beta)
{
  const Vec   vectors[] = {h->correction, h->step};
  PetscScalar dots[2];

  PetscFunctionBegin;
  PetscCall(VecMDot(h->change, 2, vectors, dots));
  *beta = dots[0] < 0.0 && dots[1] > 0.0 ? -dots[0] / dots[1] : 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The search starts at the length that the last one found. */
static PetscErrorCode StepBySearch(Path *path, PetscBool conjugate)
{
  VIMGSchwarzHistory *h    = path->history;
  PetscReal           beta = 0.0, t;
  PetscBool           fell = PETSC_FALSE;

  PetscFunctionBegin;
  if (!h->steps) h->length = 1.0;
  else if (conjugate) PetscCall(Conjugate(h, &beta));
  PetscCall(VecCopy(h->correction, h->direction));
  if (beta > 0.0) PetscCall(VecAXPY(h->direction, beta, h->step));
  else if (conjugate && h->steps) PetscCall(PetscInfo(path->pc, "Restarting the conjugate directions\n"));
  PetscCall(Search(path, h->length, PETSC_MAX_REAL, &t));
  if (t > 0.0) PetscCall(Review(path, &fell));
  h->length = fell ? PetscClipInterval(t * h->length, 1.0, 100.0) : 1.0;
  if (!fell) PetscCall(FallBack(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Corrects an extrapolated point, and restarts when the correction opposes the whole step. */
static PetscErrorCode StepWithMomentum(Path *path)
{
  const VIMGSchwarzProblem *p = path->problem;
  VIMGSchwarzHistory       *h = path->history;
  PetscScalar               agreement;
  PetscBool                 fell;

  PetscFunctionBegin;
  if (!h->steps) h->momentum = 1.0;
  const PetscReal beta = VIMGNextMomentum(&h->momentum);

  if (beta > 0.0) {
    PetscCall(VIMGAddStep(h->x, beta, h->step, p->lower, p->upper, p->x));
    if (!p->solve) PetscCall(p->compute_gradient(p->ctx, p->x, p->gradient));
    PetscCall(VIMGSchwarzCorrect(path->pc, p, PETSC_FALSE, h->correction));
    PetscCall(VIMGAddStep(p->x, 1.0, h->correction, p->lower, p->upper, p->x));
    PetscCall(p->compute_gradient(p->ctx, p->x, p->gradient));
    PetscCall(Review(path, &fell));
    PetscCall(VecDot(h->correction, h->step, &agreement));
    if (!fell || agreement < 0.0) h->momentum = 1.0;
    if (h->momentum == 1.0) PetscCall(PetscInfo(path->pc, "Restarting Nesterov's momentum\n"));
    if (fell) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(VecCopy(h->x, p->x));
    PetscCall(VecCopy(h->gradient, p->gradient));
  }
  PetscCall(VIMGSchwarzCorrect(path->pc, p, PETSC_FALSE, h->correction));
  PetscCall(StepPlainly(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyTruncated(PC shell, Vec r, Vec z)
{
  Path *path;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &path));
  PetscCall(VIMGSchwarzApply(path->pc, path->history->direction, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The extreme eigenvalues of the damped operator, on the unknowns that the correction leaves off their bounds. */
static PetscErrorCode EstimateSpectrum(Path *path, PetscReal *smallest, PetscReal *largest)
{
  const VIMGSchwarzProblem *problem = path->problem;
  VIMGSchwarzHistory       *h       = path->history;
  KSP                       lanczos;
  PC                        shell;
  VIMGPoints                p;

  PetscFunctionBegin;
  if (problem->solve) {
    PetscCall(problem->compute_hessian(problem->ctx, h->x));
    PetscCall(VIMGSchwarzUpdate(path->pc));
  }
  PetscCall(VIMGPointsOpen(problem->lower, problem->upper, h->x, h->gradient, h->direction, &p));
  for (PetscInt i = 0; i < p.n; i++) p.result[i] = !VIMGIsBinding(p.x[i], p.y[i], p.lower[i], p.upper[i]);
  PetscCall(VIMGPointsClose(&p));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)path->pc), &lanczos));
  PetscCall(KSPSetType(lanczos, KSPCG));
  PetscCall(KSPSetOperators(lanczos, path->pc->pmat, path->pc->pmat));
  PetscCall(KSPSetComputeSingularValues(lanczos, PETSC_TRUE));
  PetscCall(KSPSetTolerances(lanczos, 1e-10, 0.0, PETSC_DEFAULT, LANCZOS_STEPS));
  PetscCall(KSPGetPC(lanczos, &shell));
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetContext(shell, path));
  PetscCall(PCShellSetApply(shell, ApplyTruncated));
  PetscCall(KSPSolve(lanczos, h->gradient, h->step));
  PetscCall(KSPComputeExtremeSingularValues(lanczos, largest, smallest));
  PetscCall(KSPDestroy(&lanczos));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Richardson's best length is 2 / (smallest + largest). It is found again after 16, 32, 64, ... steps, since the active
  set changes. The smallest eigenvalue grows with that set, so the length stays clear of the limit 2 / largest.
*/
static PetscErrorCode StepBySpectrum(Path *path)
{
  VIMGSchwarzHistory *h = path->history;
  PetscReal           smallest, largest;
  PetscBool           fell;

  PetscFunctionBegin;
  if (!h->steps || (h->steps >= LANCZOS_STEPS && !(h->steps & (h->steps - 1)))) {
    PetscCall(EstimateSpectrum(path, &smallest, &largest));
    h->length = largest > 0.0 ? PetscMax(2.0 / (largest + PetscMax(smallest, 0.05 * largest)), 1.0) : 1.0;
    PetscCall(PetscInfo(path->pc, "Eigenvalues from %g to %g scale the damping by %g\n", (double)smallest,
                        (double)largest, (double)h->length));
  }
  PetscCall(VecCopy(h->correction, h->direction));
  PetscCall(MoveTo(path, h->length));
  PetscCall(Review(path, &fell));
  if (!fell) PetscCall(FallBack(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no energy to judge by, mixing restarts when the plain steps grow, or when they leave the linear model. */
static PetscErrorCode StepWithMixing(Path *path)
{
  const VIMGSchwarzProblem *p = path->problem;
  VIMGSchwarzHistory       *h = path->history;
  PetscReal                 length;
  PetscBool                 fell, accurate = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(StepPlainly(path));
  PetscCall(VecNorm(h->step, NORM_2, &length));
  if (p->linearised) PetscCall(VIMGSchwarzTestModel(path->pc, 0.5, &accurate));
  const PetscBool restart = !h->steps || !accurate || !(length < 1.5 * h->length);

  if (restart && h->steps) PetscCall(PetscInfo(path->pc, "Restarting Anderson's mixing\n"));
  h->length = restart ? length : PetscMin(length, h->length);
  PetscCall(VIMGMixingPropose(&h->mixing, h->x, p->x, restart, h->direction));
  if (!h->mixing.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(h->direction, 1.0, h->step));
  PetscCall(MoveTo(path, 1.0));
  PetscCall(Review(path, &fell));
  PetscCall(VecNorm(h->change, NORM_1, &length));
  if (!PetscIsInfOrNanReal(length)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(path->pc, "The mixed step leaves the residual's domain: taking the damped correction\n"));
  PetscCall(StepPlainly(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Remember(const VIMGSchwarzProblem *problem, VIMGSchwarzHistory *h)
{
  Vec *vectors[] = {&h->x, &h->gradient, &h->step, &h->change, &h->correction, &h->direction};

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++)
    if (!*vectors[v]) PetscCall(VecDuplicate(problem->x, vectors[v]));
  PetscCall(VecCopy(problem->x, h->x));
  PetscCall(VecCopy(problem->gradient, h->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Mixing alone remembers a point rather than differences, and has no energy to reveal a history from another matrix. */
PetscErrorCode VIMGSchwarzResume(PC pc, Vec x)
{
  VIMGSchwarzHistory *h = &((PC_VIASM *)pc->data)->history;
  PetscObjectState    values;

  PetscFunctionBegin;
  if (!h->steps || h->type != PC_VIASM_ANDERSON) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &values));
  if (h->values != values) h->steps = 0;
  else PetscCall(VecMAXPY(h->mixing.results[VIMG_MIXED], 3, (PetscScalar[]){1, -1, -1}, (Vec[]){x, h->x, h->step}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VIMGSchwarzRestart(PC pc)
{
  ((PC_VIASM *)pc->data)->history.steps = 0;
}

PetscErrorCode VIMGSchwarzUndo(PC pc, const VIMGSchwarzProblem *problem)
{
  PC_VIASM *s = (PC_VIASM *)pc->data;

  PetscFunctionBegin;
  PetscCall(VecCopy(s->history.x, problem->x));
  PetscCall(VecCopy(s->history.gradient, problem->gradient));
  PetscCall(VIMGSchwarzReleaseBlocks(s));
  VIMGSchwarzRestart(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGSchwarzStep(PC pc, const VIMGSchwarzProblem *problem)
{
  PC_VIASM               *s    = (PC_VIASM *)pc->data;
  VIMGSchwarzHistory     *h    = &s->history;
  Path                    path = {pc, problem, h};
  PCVIASMAccelerationType type = s->parameters.acceleration;

  PetscFunctionBegin;
  if (type != PC_VIASM_UNACCELERATED && !s->symmetric && !problem->solve) type = PC_VIASM_ANDERSON;
  if (type != h->type) h->steps = 0;
  if (type != s->parameters.acceleration && !h->steps)
    PetscCall(PetscInfo(pc, "The matrix is unsymmetric: accelerating by Anderson's mixing\n"));
  h->type = type;
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &h->values));
  PetscCall(Remember(problem, h));
  if (type == PC_VIASM_MOMENTUM) PetscCall(StepWithMomentum(&path));
  else {
    PetscCall(VIMGSchwarzCorrect(pc, problem, type == PC_VIASM_CONJUGATE || type == PC_VIASM_SPECTRAL, h->correction));
    if (type == PC_VIASM_UNACCELERATED) PetscCall(StepPlainly(&path));
    else if (type == PC_VIASM_SPECTRAL) PetscCall(StepBySpectrum(&path));
    else if (type == PC_VIASM_ANDERSON) PetscCall(StepWithMixing(&path));
    else PetscCall(StepBySearch(&path, type == PC_VIASM_CONJUGATE));
  }
  h->steps++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
