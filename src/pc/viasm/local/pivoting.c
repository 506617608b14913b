/*
  A linear problem with bounds, solved exactly. Guess which unknowns sit on which bound, solve for the others, and move
  every unknown that contradicts the guess: the primal-dual active set method (M. Hintermueller, K. Ito and K. Kunisch,
  SIAM J. Optim. 13, 2002). It ends for an M-matrix. If it cycles, only the first such unknown moves, which is Murty's rule
  and ends for any matrix with positive principal minors.

  The guess starts as the last solve's answer, and the factors are kept for as long as the same unknowns are active.
*/
#include "pc/viasm/local/problem.h"

/* A multiplier below this fraction of the terms that it sums has no sign. */
#define NO_SIGN (4096 * PETSC_MACHINE_EPSILON)

enum { FREE, LOWER, UPPER, INERT }; /* an inert unknown has a zero diagonal */

struct VIMGPivoting {
  Mat            reduced, factors; /* scaled to a unit diagonal, with rows and columns of the identity where active */
  Vec            load, solution;
  PetscReal      shift, *scale;
  unsigned char *side, *active; /* the guess, and the unknowns that are active in the factors */
};

PetscErrorCode VIMGPivotingDestroy(VIMGPivoting **pivoting)
{
  PetscFunctionBegin;
  if (!*pivoting) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&(*pivoting)->reduced));
  PetscCall(MatDestroy(&(*pivoting)->factors));
  PetscCall(VecDestroy(&(*pivoting)->load));
  PetscCall(VecDestroy(&(*pivoting)->solution));
  PetscCall(PetscFree3((*pivoting)->scale, (*pivoting)->side, (*pivoting)->active));
  PetscCall(PetscFree(*pivoting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A zero pivot, as in a problem with no Dirichlet condition, is replaced. */
static PetscErrorCode GetFactorInfo(MatFactorInfo *info)
{
  PetscFunctionBegin;
  PetscCall(MatFactorInfoInitialize(info));
  info->fill        = 5.0;
  info->shifttype   = (PetscReal)MAT_SHIFT_INBLOCKS;
  info->zeropivot   = 100.0 * PETSC_MACHINE_EPSILON;
  info->shiftamount = 1.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const VIMGLocalRows *A, const VIMGLocalProblem *problem, VIMGPivoting **pivoting)
{
  VIMGPivoting *p;
  MatFactorInfo info;
  IS            rows, columns;
  PetscInt     *lengths;

  PetscFunctionBegin;
  PetscCall(PetscNew(&p));
  *pivoting = p;
  PetscCall(PetscCalloc3(A->n, &p->scale, A->n, &p->side, A->n, &p->active));
  PetscCall(PetscMalloc1(A->n, &lengths));
  for (PetscInt i = 0; i < A->n; i++) lengths[i] = PetscMin(A->start[i + 1] - A->start[i] + 1, A->n);
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, A->n, A->n, 0, lengths, &p->reduced));
  PetscCall(PetscFree(lengths));
  for (PetscInt i = 0; i < A->n; i++) {
    const PetscInt first = A->start[i];

    PetscCall(MatSetValues(p->reduced, 1, &i, A->start[i + 1] - first, A->column + first, NULL, INSERT_VALUES));
    PetscCall(MatSetValue(p->reduced, i, i, 1.0, INSERT_VALUES));
    if (VIMGIsBinding(0.0, problem->gradient[i], problem->lower[i], problem->upper[i]))
      p->side[i] = problem->gradient[i] > 0.0 ? LOWER : UPPER;
  }
  PetscCall(MatAssemblyBegin(p->reduced, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->reduced, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(p->reduced, &p->solution, &p->load));
  PetscCall(GetFactorInfo(&info));
  PetscCall(MatGetFactor(p->reduced, MATSOLVERPETSC, MAT_FACTOR_LU, &p->factors));
  PetscCall(MatGetOrdering(p->reduced, MATORDERINGND, &rows, &columns));
  PetscCall(MatLUFactorSymbolic(p->factors, p->reduced, rows, columns, &info));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(const VIMGLocalRows *A, VIMGPivoting *p)
{
  const PetscInt *start, *column;
  PetscScalar    *value;
  MatFactorInfo   info;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < A->n; i++) p->active[i] = p->side[i] != FREE;
  PetscCall(MatSeqAIJGetCSRAndMemType(p->reduced, &start, &column, NULL, NULL));
  PetscCall(MatSeqAIJGetArrayWrite(p->reduced, &value));
  for (PetscInt i = 0; i < A->n; i++) {
    for (PetscInt e = start[i], f = A->start[i]; e < start[i + 1]; e++) {
      const PetscInt j = column[e];
      PetscScalar    a = f < A->start[i + 1] && A->column[f] == j ? A->value[f++] : 0.0;

      if (i == j) a += p->shift;
      value[e] = p->active[i] || p->active[j] ? (PetscScalar)(i == j) : p->scale[i] * a * p->scale[j];
    }
  }
  PetscCall(MatSeqAIJRestoreArrayWrite(p->reduced, &value));
  PetscCall(GetFactorInfo(&info));
  PetscCall(MatLUFactorNumeric(p->factors, p->reduced, &info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar HeldValue(const VIMGLocalProblem *problem, PetscInt i, unsigned char side)
{
  if (side == INERT) {
    if (problem->gradient[i] > 0.0 && problem->lower[i] > PETSC_NINFINITY) side = LOWER;
    if (problem->gradient[i] < 0.0 && problem->upper[i] < PETSC_INFINITY) side = UPPER;
  }
  return side == LOWER ? problem->lower[i] : (side == UPPER ? problem->upper[i] : 0.0);
}

static PetscErrorCode SolveForGuess(const VIMGLocalRows *A, VIMGLocal *local, const VIMGLocalProblem *problem)
{
  VIMGPivoting      *p = local->pivoting;
  PetscScalar       *w = problem->w, *load;
  const PetscScalar *solution;
  PetscBool          displaced = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < A->n; i++) {
    w[i] = HeldValue(problem, i, p->side[i]);
    if (w[i] != 0.0) displaced = PETSC_TRUE;
    if (p->active[i] != (p->side[i] != FREE)) local->factored = PETSC_FALSE;
  }
  if (!local->factored) PetscCall(Factor(A, p));
  local->factored = PETSC_TRUE;
  PetscCall(VecGetArrayWrite(p->load, &load));
  for (PetscInt i = 0; i < A->n; i++)
    load[i] = p->active[i] ? 0.0 : -p->scale[i] * (problem->gradient[i] + (displaced ? VIMGLocalRowDot(A, i, w) : 0.0));
  PetscCall(VecRestoreArrayWrite(p->load, &load));
  PetscCall(MatSolve(p->factors, p->load, p->solution));
  PetscCall(VecGetArrayRead(p->solution, &solution));
  for (PetscInt i = 0; i < A->n; i++)
    if (!p->active[i]) w[i] = p->scale[i] * solution[i];
  PetscCall(VecRestoreArrayRead(p->solution, &solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the solution for the guess says that unknown i belongs. */
static unsigned char RightSide(const VIMGLocalRows *A, const VIMGPivoting *p, const VIMGLocalProblem *problem,
                               PetscInt i)
{
  const PetscScalar *w = problem->w;

  if (p->side[i] == FREE) return w[i] < problem->lower[i] ? LOWER : (w[i] > problem->upper[i] ? UPPER : FREE);
  if (p->side[i] == INERT || problem->lower[i] == problem->upper[i]) return p->side[i];

  const PetscScalar multiplier = problem->gradient[i] + p->shift * w[i] + VIMGLocalRowDot(A, i, w);
  const PetscReal   noise      = NO_SIGN * PetscAbsScalar(problem->gradient[i]);

  return (p->side[i] == LOWER ? -multiplier : multiplier) > noise ? FREE : p->side[i];
}

/* Moves at most so many unknowns, and returns how many. The hash identifies the new guess. */
static PetscInt Move(const VIMGLocalRows *A, VIMGPivoting *p, const VIMGLocalProblem *problem, PetscInt most,
                     uint64_t *hash)
{
  PetscInt moved = 0;

  for (PetscInt i = 0; i < A->n && moved < most; i++) {
    const unsigned char side = RightSide(A, p, problem, i);

    moved += side != p->side[i];
    p->side[i] = side;
  }
  *hash = 1;
  for (PetscInt i = 0; moved && i < A->n; i++) *hash = *hash * 1099511628211U + p->side[i];
  return moved;
}

/* Makes the last answer a valid guess for this problem. */
static void Guess(const VIMGLocalRows *A, VIMGLocal *local, const VIMGLocalProblem *problem)
{
  VIMGPivoting *p = local->pivoting;

  for (PetscInt i = 0; !local->factored && i < A->n; i++) {
    const PetscReal diagonal = PetscAbsScalar(VIMGLocalDiagonal(A, i) + p->shift);

    p->scale[i] = diagonal > 1.0 / PETSC_INFINITY ? 1.0 / PetscSqrtReal(diagonal) : 0.0;
  }
  for (PetscInt i = 0; i < A->n; i++) {
    if (p->scale[i] == 0.0) p->side[i] = INERT;
    else if (problem->lower[i] == problem->upper[i]) p->side[i] = LOWER;
    else if (p->side[i] == INERT || PetscAbsScalar(HeldValue(problem, i, p->side[i])) >= PETSC_INFINITY)
      p->side[i] = FREE;
  }
}

PetscErrorCode VIMGLocalPivot(VIMGLocal *local, PetscReal shift, const VIMGLocalProblem *problem)
{
  VIMGLocalRows A;
  PetscInt      most = problem->n;
  uint64_t      hash, remembered = 0;

  PetscFunctionBegin;
  PetscCall(VIMGLocalRowsOpen(local->hessian, &A));
  if (!local->pivoting) PetscCall(Create(&A, problem, &local->pivoting));
  if (shift != local->pivoting->shift) local->factored = PETSC_FALSE;
  local->pivoting->shift = shift;
  Guess(&A, local, problem);
  for (PetscInt pivot = 1; pivot < 100 + 10 * A.n; pivot++) {
    PetscCall(SolveForGuess(&A, local, problem));
    if (!Move(&A, local->pivoting, problem, most, &hash)) break;
    /* Brent's test for a cycle. Under Murty's rule one comes from rounding, or from an indefinite matrix. */
    if (hash == remembered && most == 1) break;
    if (hash == remembered) {
      most       = 1;
      remembered = 0;
    } else if (!(pivot & (pivot - 1))) remembered = hash;
  }
  for (PetscInt i = 0; i < A.n; i++) problem->w[i] = VIMGClamp(problem->w[i], problem->lower[i], problem->upper[i]);
  PetscCall(VIMGLocalRowsClose(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
