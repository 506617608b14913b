/*
  FISTA (Beck and Teboulle) with the gradient restart of O'Donoghue and Candes, and a step that backtracks and grows
  again: the local solver of Lee and Park's preprint. The extrapolated point is projected too, so that the energy is
  never evaluated outside its bounds.
*/
#include "pc/viasm/local/problem.h"

#define MAX_EVALUATIONS 20000

typedef struct {
  PetscScalar *y, *y_gradient; /* the extrapolated point */
  PetscScalar *next, *next_gradient;
  PetscInt     evaluations;
} Fista;

/*
  The projected gradient step from y. By convexity the energy lies below the model if the slope rises by no more than
  L |step|^2 / 2, a test that needs no differences of energies. Returns the step's length, or -1 if there is none.
*/
static PetscErrorCode Backtrack(VIMGLocal *local, const VIMGLocalProblem *p, Fista *f, PetscReal *length)
{
  PetscFunctionBegin;
  *length = -1.0;
  for (PetscReal L = 0.9 * local->lipschitz, leap = 2.0; L < PETSC_INFINITY && f->evaluations++ < MAX_EVALUATIONS;) {
    PetscReal rise = 0.0, square = 0.0;

    for (PetscInt i = 0; i < p->n; i++) f->next[i] = VIMGLand(f->y[i], -f->y_gradient[i] / L, p->lower[i], p->upper[i]);
    PetscCall(VIMGLocalEvaluate(local, p, f->next, f->next_gradient, PETSC_FALSE));
    for (PetscInt i = 0; i < p->n; i++) {
      rise += (f->next_gradient[i] - f->y_gradient[i]) * (f->next[i] - f->y[i]);
      square += PetscSqr(f->next[i] - f->y[i]);
    }
    if (PetscIsNanReal(square)) break;
    if (rise <= 0.5 * L * square) {
      /* A constant that is far too large, as the first may be, falls quickly. */
      local->lipschitz = rise < 1e-4 * L * square ? 0.1 * L : L;
      *length          = PetscSqrtReal(square);
      break;
    }
    L *= leap;
    leap *= 1.5;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ProjectedNorm(const VIMGLocalProblem *p, const PetscScalar gradient[])
{
  PetscReal sum = 0.0;

  for (PetscInt i = 0; i < p->n; i++)
    if (!VIMGIsBinding(p->w[i], gradient[i], p->lower[i], p->upper[i])) sum += PetscSqr(gradient[i]);
  return PetscSqrtReal(sum);
}

/* Takes the step and extrapolates beyond it. Returns the largest entry of the new iterate. */
static PetscReal Extrapolate(const VIMGLocalProblem *p, Fista *f, PetscReal *momentum)
{
  PetscReal uphill = 0.0, largest = 0.0;

  for (PetscInt i = 0; i < p->n; i++) uphill += (f->y[i] - f->next[i]) * (f->next[i] - p->w[i]);
  if (uphill > 0.0) *momentum = 1.0;
  const PetscReal beta = VIMGNextMomentum(momentum);

  for (PetscInt i = 0; i < p->n; i++) {
    f->y[i] = VIMGLand(f->next[i], beta * (f->next[i] - p->w[i]), p->lower[i], p->upper[i]);
    p->w[i] = f->next[i];
    largest = PetscMax(largest, PetscAbsScalar(p->w[i]));
  }
  return largest;
}

PetscErrorCode VIMGLocalFISTA(PetscReal rtol, VIMGLocal *local, const VIMGLocalProblem *problem)
{
  const PetscInt n        = problem->n;
  PetscReal      momentum = 1.0, length;
  Fista          f        = {0};

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n, &f.y, n, &f.y_gradient, n, &f.next, n, &f.next_gradient));
  PetscCall(VIMGLocalEvaluate(local, problem, f.y, f.y_gradient, PETSC_FALSE));
  const PetscReal initial = ProjectedNorm(problem, f.y_gradient);

  if (!(local->lipschitz > 0.0)) local->lipschitz = initial / (problem->scale > 0.0 ? problem->scale : 1.0);
  while (initial > 0.0) {
    PetscCall(Backtrack(local, problem, &f, &length));
    if (length < 0.0) break;
    const PetscReal largest = Extrapolate(problem, &f, &momentum);

    if (ProjectedNorm(problem, f.next_gradient) <= rtol * initial) break;
    if (length <= PETSC_MACHINE_EPSILON * PetscMax(largest, problem->scale)) break;
    PetscCall(VIMGLocalEvaluate(local, problem, f.y, f.y_gradient, PETSC_FALSE));
  }
  if (!(local->lipschitz < PETSC_INFINITY)) local->lipschitz = 0.0;
  PetscCall(PetscFree4(f.y, f.y_gradient, f.next, f.next_gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
