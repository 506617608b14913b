/*
  The length of Newton's step. The slope along the step finds it, since slopes stay accurate long after energies have
  stopped telling points apart. The energy, where there is one, has the last word on whether it went downhill.
*/
#include "bounds/search.h"
#include "snes/newton/newton.h"

/* The whole step stands if it leaves at most this fraction of the slope, of either sign. With no energy, any step does. */
#define LEVEL 0.2
/* Energies that differ by less than this, relative to their size, are equal. */
#define ENERGY_NOISE  (1e3 * PETSC_MACHINE_EPSILON)
#define MOST_HALVINGS 60

typedef struct {
  SNES      snes;
  Vec       X;
  PetscReal t;          /* where the SNES is */
  PetscReal whole_norm; /* of the residual at t = 1 */
  PetscReal level;      /* a search takes smaller slopes for zero */
} Line;

PetscErrorCode VIMGNewtonMove(SNES snes, Vec X, PetscReal t)
{
  PetscFunctionBegin;
  VIMGDomainError(snes) = PETSC_FALSE;
  PetscCall(VIMGAddStep(X, -t, snes->vec_sol_update, snes->xl, snes->xu, snes->vec_sol));
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GoTo(Line *line, PetscReal t)
{
  PetscFunctionBegin;
  if (t != line->t) PetscCall(VIMGNewtonMove(line->snes, line->X, t));
  line->t = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Beyond the whole step the path bends along the bounds that it meets. */
static PetscErrorCode Slope(void *ctx, PetscReal t, PetscReal *slope)
{
  Line              *line = (Line *)ctx;
  SNES               snes = line->snes;
  const PetscScalar *y;
  VIMGPoints         p;
  PetscReal          sum = 0.0;

  PetscFunctionBegin;
  PetscCall(GoTo(line, t));
  PetscCall(VecGetArrayRead(snes->vec_sol_update, &y));
  PetscCall(VIMGPointsOpen(snes->xl, snes->xu, snes->vec_sol, snes->vec_func, NULL, &p));
  for (PetscInt i = 0; i < p.n; i++)
    sum -= p.y[i] * (t > 1.0 && (p.x[i] <= p.lower[i] || p.x[i] >= p.upper[i]) ? 0.0 : y[i]);
  PetscCall(VIMGPointsClose(&p));
  PetscCall(VecRestoreArrayRead(snes->vec_sol_update, &y));
  PetscCallAllreduce(&sum, slope, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)snes));
  if (PetscAbsReal(*slope) < line->level) *slope = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves the step until the energy has not risen, or with no energy until the norm has fallen. t = 0 is failure. */
static PetscErrorCode Backtrack(Line *line, PetscReal *energy, PetscReal *t)
{
  SNES            snes   = line->snes;
  const PetscReal before = energy ? *energy : 0.0;
  PetscReal       norm;

  PetscFunctionBegin;
  for (PetscInt k = 0; *t > 0.0 && k < MOST_HALVINGS; k++, *t *= 0.5) {
    PetscCall(GoTo(line, *t));
    if (*t == 1.0) norm = line->whole_norm;
    else PetscCall(VIMGComplementarityNorm(snes->vec_sol, snes->vec_func, snes->xl, snes->xu, &norm));
    if (PetscIsInfOrNanReal(norm)) continue;
    if (energy) PetscCall(VIMGSNESComputeEnergy(snes, snes->vec_sol, energy));
    if (energy ? *energy <= before + ENERGY_NOISE * PetscAbsReal(before) : norm < snes->norm)
      PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (energy) *energy = before;
  *t = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGNewtonSearch(SNES snes, VIMGStart *start, PetscReal norm)
{
  PetscErrorCode (*objective)(SNES, Vec, PetscReal *, void *);
  Line      line = {snes, start->X, 1.0, norm, 0.0};
  PetscReal descent, slope, t = 1.0;

  PetscFunctionBegin;
  PetscCall(SNESGetObjective(snes, &objective, NULL));
  PetscCall(VecDot(start->F, snes->vec_sol_update, &descent));
  PetscCall(Slope(&line, 1.0, &slope));
  if (objective && PetscIsNanReal(start->energy)) PetscCall(VIMGSNESComputeEnergy(snes, start->X, &start->energy));
  if (objective && PetscIsInfOrNanReal(start->energy)) t = 0.0;
  else if (objective) {
    /* Kinks at the rounding floor would cut short a step that the rest of the mesh still needs. */
    const PetscReal negligible = start->aimed ? ENERGY_NOISE * PetscAbsReal(start->energy) : 0.0;

    if (descent > negligible && !(PetscAbsReal(slope) <= LEVEL * descent))
      PetscCall(VIMGSearchLine(Slope, &line, -descent, PETSC_MAX_REAL, &t));
    PetscCall(Backtrack(&line, &start->energy, &t));
  } else if (!(descent > 0.0)) PetscCall(Backtrack(&line, NULL, &t));
  else if (!(norm < 0.5 * snes->norm || slope <= LEVEL * descent)) {
    line.level = LEVEL * descent;
    PetscCall(VIMGSearchLine(Slope, &line, -descent, 1.0, &t));
  }
  if (t == 0.0) {
    VIMGDomainError(snes) = PETSC_FALSE;
    PetscCall(VecCopy(start->X, snes->vec_sol));
    PetscCall(VecCopy(start->F, snes->vec_func));
    snes->reason =
        objective && PetscIsInfOrNanReal(start->energy) ? SNES_DIVERGED_FUNCTION_NANORINF : SNES_DIVERGED_LINE_SEARCH;
  }
  if (t != 1.0) PetscCall(VecWAXPY(snes->vec_sol_update, -1.0, snes->vec_sol, start->X));
  PetscCall(PetscInfo(snes, "Step length %g; the slope is %g at 0 and %g at 1\n", (double)t, (double)-descent,
                      (double)slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}
