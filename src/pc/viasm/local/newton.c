/*
  Adaptively regularised Newton: K. Mishchenko, "Regularized Newton method with global O(1/k^2) convergence", SIAM J.
  Optim. 33 (2023), the local solver of Lee and Park. The Hessian is shifted by sqrt(M |g|), where M estimates its
  Lipschitz constant from how well it predicted the last gradient. Here each step respects the bounds, and a line search
  replaces the paper's repeated solves. M is 0 unless that search cut the last step deeply: where the Hessian is
  unbounded, as for p < 2, a shift only slows the method. A Hessian that predicts well is kept, and so are its factors.
*/
#include "bounds/search.h"
#include "pc/viasm/local/problem.h"

#define MAX_STEPS 50
#define DEEP_CUT  1e-2 /* a step length that shows the Hessian to be nearly singular */
#define ROUNDINGS (16 * PETSC_MACHINE_EPSILON)

typedef struct {
  VIMGLocal              *local;
  const VIMGLocalProblem *problem;
  PetscScalar            *gradient, *diagonal, *step, *lower, *upper; /* at problem->w */
  PetscScalar            *trial, *trial_gradient;
  PetscReal               floor; /* a change of w that rounding hides */
} Newton;

/* The square of what an entry of the gradient has above its rounding error. */
static PetscReal Excess(const Newton *newton, PetscInt i, PetscScalar entry)
{
  return PetscAbsScalar(entry) <= newton->floor * PetscAbsScalar(newton->diagonal[i]) ? 0.0 : entry * entry;
}

static PetscReal NaturalNorm(const Newton *newton)
{
  const VIMGLocalProblem *p   = newton->problem;
  PetscReal               sum = 0.0;

  for (PetscInt i = 0; i < p->n; i++)
    sum += Excess(newton, i,
                  VIMGNaturalEntry(p->w[i], newton->gradient[i], newton->diagonal[i], p->lower[i], p->upper[i]));
  return PetscSqrtReal(sum);
}

static PetscErrorCode Slope(void *ctx, PetscReal t, PetscReal *slope)
{
  const Newton           *newton = (const Newton *)ctx;
  const VIMGLocalProblem *p      = newton->problem;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < p->n; i++)
    newton->trial[i] = VIMGLand(p->w[i], t * newton->step[i], p->lower[i], p->upper[i]);
  PetscCall(VIMGLocalEvaluate(newton->local, p, newton->trial, newton->trial_gradient, PETSC_FALSE));
  *slope = 0.0;
  for (PetscInt i = 0; i < p->n; i++) *slope += newton->trial_gradient[i] * newton->step[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the gradient and the diagonal at w, with a new Hessian unless the old one serves. */
static PetscErrorCode Linearise(Newton *newton, PetscBool have_gradient)
{
  VIMGLocal    *local = newton->local;
  VIMGLocalRows H;

  PetscFunctionBegin;
  if (!have_gradient || !local->predictive)
    PetscCall(VIMGLocalEvaluate(local, newton->problem, newton->problem->w, newton->gradient, !local->predictive));
  PetscCall(VIMGLocalRowsOpen(local->hessian, &H));
  for (PetscInt i = 0; i < H.n; i++) newton->diagonal[i] = VIMGLocalDiagonal(&H, i);
  PetscCall(VIMGLocalRowsClose(&H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Minimises the shifted model, and then the energy along that step. t is 0 if the step does not descend. */
static PetscErrorCode Step(Newton *newton, PetscReal shift, PetscReal *t, PetscReal *length)
{
  const VIMGLocalProblem *p     = newton->problem;
  const VIMGLocalProblem  model = {
       .n = p->n, .lower = newton->lower, .upper = newton->upper, .w = newton->step, .gradient = newton->gradient};
  PetscReal slope = 0.0, most = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < p->n; i++) {
    newton->lower[i] = p->lower[i] - p->w[i];
    newton->upper[i] = p->upper[i] - p->w[i];
  }
  PetscCall(VIMGLocalPivot(newton->local, shift, &model));
  *t = *length = 0.0;
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscScalar d = newton->step[i];

    slope += newton->gradient[i] * d;
    *length = PetscMax(*length, PetscAbsScalar(d));
    if (d != 0.0) most = PetscMin(most, (d < 0.0 ? newton->lower[i] : newton->upper[i]) / d);
  }
  if (!(slope < 0.0) || PetscIsInfReal(slope)) PetscFunctionReturn(PETSC_SUCCESS);
  if (*length > 64 * newton->floor) PetscCall(VIMGSearchLine(Slope, newton, slope, most, t));
  else { /* slopes along so short a step are noise */ *t = 1.0;
    PetscCall(Slope(newton, *t, &slope));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves to the trial point, and judges the Hessian by the gradient there. */
static PetscErrorCode Accept(Newton *newton, PetscReal t, PetscReal tolerance)
{
  VIMGLocal    *local = newton->local;
  PetscScalar  *w     = newton->problem->w;
  PetscReal     miss = 0.0, distance = 0.0;
  VIMGLocalRows H;

  PetscFunctionBegin;
  PetscCall(VIMGLocalRowsOpen(local->hessian, &H));
  for (PetscInt i = 0; i < H.n; i++)
    newton->floor = PetscMax(newton->floor, ROUNDINGS * PetscAbsScalar(newton->trial[i]));
  for (PetscInt i = 0; i < H.n; i++) {
    miss +=
        Excess(newton, i, newton->trial_gradient[i] - newton->gradient[i] - t * VIMGLocalRowDot(&H, i, newton->step));
    distance += PetscSqr(t * newton->step[i]);
    w[i]                = newton->trial[i];
    newton->gradient[i] = newton->trial_gradient[i];
  }
  PetscCall(VIMGLocalRowsClose(&H));
  miss              = PetscSqrtReal(miss);
  local->lipschitz  = t < DEEP_CUT && !local->predictive && !newton->problem->kinked ? miss / distance : 0.0;
  local->predictive = miss <= tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Newton *newton, PetscReal rtol)
{
  VIMGLocal *local = newton->local;
  PetscReal  norm, tolerance = 0.0, t = 0.0, length = 0.0;

  PetscFunctionBegin;
  for (PetscInt it = 0; it < MAX_STEPS; it++) {
    PetscCall(Linearise(newton, it > 0));
    norm = NaturalNorm(newton);
    if (!it) tolerance = rtol * norm;
    PetscCall(Step(newton, PetscSqrtReal(local->lipschitz * norm), &t, &length));
    if (t > 0.0) {
      PetscCall(Accept(newton, t, tolerance));
      if (!(NaturalNorm(newton) > tolerance) || t * length <= newton->floor) break;
    } else if (!(norm > 0.0)) break;
    else if (local->predictive) local->predictive = PETSC_FALSE;
    else { /* The Hessian is singular or indefinite. The next step is no longer than this one, or than 1. */
      const PetscReal reach = length > 0.0 && length < PETSC_INFINITY ? length : 1.0;

      local->lipschitz = PetscMax(16.0 * local->lipschitz, norm / PetscSqr(reach));
    }
  }
  if (PetscIsInfOrNanReal(local->lipschitz)) local->lipschitz = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLocalNewton(PetscReal rtol, VIMGLocal *local, const VIMGLocalProblem *problem)
{
  const PetscInt n      = problem->n;
  Newton         newton = {.local = local, .problem = problem, .floor = ROUNDINGS * problem->scale};

  PetscFunctionBegin;
  PetscCall(PetscMalloc7(n, &newton.gradient, n, &newton.diagonal, n, &newton.step, n, &newton.lower, n, &newton.upper,
                         n, &newton.trial, n, &newton.trial_gradient));
  PetscCall(Iterate(&newton, rtol));
  PetscCall(PetscFree7(newton.gradient, newton.diagonal, newton.step, newton.lower, newton.upper, newton.trial,
                       newton.trial_gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
