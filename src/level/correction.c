/* The step along a correction that has to be projected into the box. */
#include "level/smooth.h"
#include "level/wavefront.h"
#include "kernels/transfer.h"

/* A step shorter than this toward a projected correction would leave the box's faces untouched, cycle after cycle. */
#define SHORT_STEP  0.7
#define PATH_TRIALS 6

/* Along a step c the energy changes by -alpha slope + alpha^2 curvature / 2. All members are summed over the ranks. */
typedef struct {
  VIMGProjection projection;
  PetscReal      curvature;
  PetscReal      descent; /* how fast the energy falls at x + c if the entries that the box has not cut go on */
} Line;

typedef struct {
  const PetscScalar *given; /* the correction, or NULL for P w */
  PetscScalar       *c;     /* its projection, which may overwrite the residual */
  Line               line;
} Trial;

static void AddCurvature(VIMGLevel level, VIMGIndex first, VIMGIndex last, const PetscScalar minus_Ac[], void *ctx)
{
  Trial             *trial = (Trial *)ctx;
  const PetscScalar *c = trial->c, *x = level->x;
  PetscReal          sum[VIMG_LANES] = {0};

  for (VIMGIndex i = first; i < last; i += VIMG_LANES)
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) sum[lane] -= c[i + lane] * minus_Ac[i - first + lane];
  for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++) trial->line.curvature += sum[lane];
  for (VIMGIndex i = first; i < last && c != level->r; i++) {
    if (c[i] > VIMGLower(level->box, i) - x[i] && c[i] < VIMGUpper(level->box, i) - x[i])
      trial->line.descent += c[i] * (level->r[i] + minus_Ac[i - first]);
  }
}

/* Projects t times the correction, and measures the line to that point. */
static PetscErrorCode Try(VIMGLevel level, PetscReal t, PetscBool curvature, Trial *trial)
{
  const VIMGCorrection correction = {trial->given, trial->given ? NULL : level->coarser->x, &level->P, level->mask, t};

  PetscFunctionBegin;
  trial->line = (Line){
      .projection = level->kernels->project(level->A.slices, level->box, &correction, level->x, level->r, trial->c)};
  if (curvature)
    PetscCall(VIMGComputeResidual(
        level, &(VIMGResidual){.x = trial->c, .use = AddCurvature, .ctx = trial, .skip_idle = PETSC_TRUE}));
  PetscCallAllreduce(MPI_IN_PLACE, &trial->line, 5, MPIU_REAL, MPIU_SUM, level->comm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Gain(Line line, PetscReal alpha)
{
  return alpha * (line.projection.slope - 0.5 * alpha * line.curvature);
}

static PetscReal ChooseLength(Line line, VIMGStepLength length)
{
  if (PetscIsInfOrNanReal(line.projection.slope) || PetscIsInfOrNanReal(line.curvature)) return 0.0;
  if (length == VIMG_STEP_WHOLE || (length == VIMG_STEP_WHOLE_IF_BETTER && Gain(line, 1.0) > 0.0)) return 1.0;
  if (line.projection.slope <= 0.0) return 0.0;
  return line.curvature > 0.0
             ? PetscMin(line.projection.slope / line.curvature, line.projection.blocked > 0.0 ? 1.0 : 2.0)
             : 1.0;
}

/* The least t at which t times the correction takes an unknown to a bound that it is not on. */
static PetscErrorCode FindFirstContact(VIMGLevel level, const PetscScalar given[], PetscReal *t)
{
  PetscFunctionBegin;
  *t = 1.0;
  for (VIMGIndex i = 0; i < level->slots; i++) {
    const PetscScalar c   = level->mask[i] ? 0.0 : given ? given[i] : VIMGInterpolate(&level->P, i, level->coarser->x);
    const PetscScalar gap = c < 0.0 ? level->x[i] - VIMGLower(level->box, i) : VIMGUpper(level->box, i) - level->x[i];

    if (gap > 0.0 && gap < *t * PetscAbsScalar(c)) *t = gap / PetscAbsScalar(c);
  }
  PetscCallAllreduce(MPI_IN_PLACE, t, 1, MPIU_REAL, MPIU_MIN, level->comm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Searches the path of the projections of t times the correction. Unlike a shortened step, a point on it is in contact.
  A body that floats has a correction of any length, so the bisection is geometric.
*/
static PetscErrorCode SearchPath(VIMGLevel level, Trial *trial, PetscReal *alpha)
{
  PetscReal low, high = 1.0, t = 0.0, best = 1.0, gain = 0.5 * Gain(trial->line, *alpha);

  PetscFunctionBegin;
  PetscCall(FindFirstContact(level, trial->given, &low));
  if (low == 1.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGComputeResidual(level, &(VIMGResidual){level->b, level->x, .keep = level->r}));
  PetscCall(VIMGLevelNeed(level, &level->trial));
  trial->c = level->trial;
  for (PetscInt k = 0; k < PATH_TRIALS && (!k || high > 1.5 * low); k++) {
    t = PetscSqrtReal(low * high);
    PetscCall(Try(level, t, PETSC_TRUE, trial));
    if (trial->line.descent > 0.0) low = t;
    else high = t;
    if (!(Gain(trial->line, 1.0) > gain)) continue;
    gain   = Gain(trial->line, 1.0);
    best   = t;
    *alpha = 1.0;
  }
  if (best != t) PetscCall(Try(level, best, PETSC_FALSE, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelCorrect(VIMGLevel level, const PetscScalar c[], VIMGStepLength length)
{
  Trial trial = {.given = c, .c = level->r};

  PetscFunctionBegin;
  if (!c) PetscCall(VIMGLevelFetchCoarse(level));
  PetscCall(Try(level, 1.0, (PetscBool)(length != VIMG_STEP_WHOLE), &trial));

  PetscReal alpha = ChooseLength(trial.line, length);
  if (length == VIMG_STEP_BEST && trial.line.projection.cut > 0.0 && alpha < SHORT_STEP)
    PetscCall(SearchPath(level, &trial, &alpha));
  if (alpha > 0.0)
    level->kernels->advance(level->A.slices, level->box,
                            &(VIMGCorrection){.given = trial.c, .mask = level->mask, .t = alpha}, level->x);
  level->ghosts_current = PETSC_FALSE;

  level->step_cut = (PetscBool)(trial.line.projection.cut > 0.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
