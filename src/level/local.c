#include "level/local.h"

/* The focus is on the slices with this many times the mean squared residual, and those this close to them. */
#define PEAK   4.0
#define MARGIN 1
/* It gets so many sweeps, or as many as cost one sweep of the whole level. */
#define MOST_SWEEPS 8
/* Sweeps in a row on a small region gain from more over-relaxation than a smoother does. */
#define EXCESS 0.5

static inline PetscReal SquaredResidual(VIMGLevel level, VIMGIndex slice)
{
  const PetscScalar *r     = level->r + VIMGEntry(slice, 0);
  const VIMGFlag    *mask  = level->mask + VIMGEntry(slice, 0);
  const uint64_t     masks = VIMGFlagsOfSlice(mask, 0);
  PetscReal          sum   = 0.0;

  if (!masks)
    VIMG_EACH_LANE(lane) sum += r[lane] * r[lane];
  else if (masks != VIMG_ALL_FLAGGED)
    VIMG_EACH_LANE(lane) sum += mask[lane] ? 0.0 : r[lane] * r[lane];
  return sum;
}

/* Lists the runs of slices within the margin, and returns how many slices they hold. */
static VIMGIndex ListRuns(VIMGLevel level, const VIMGFlag distance[], VIMGFocus *focus)
{
  VIMGIndex *next = focus->run, count = 0;

  for (VIMGIndex slice = 0; slice < level->A.slices; slice++) {
    if (distance[slice] > MARGIN || !level->depth[slice]) continue;
    if (!count++ || next[-1] != slice) {
      *next = slice;
      next += 2;
    }
    next[-1] = slice + 1;
  }
  focus->runs = (VIMGIndex)(next - focus->run) / 2;
  return count;
}

PetscErrorCode VIMGFocusFind(VIMGLevel level, VIMGFocus *focus)
{
  const VIMGIndex slices = level->A.slices;
  const PetscReal peak   = PEAK * VIMG_LANES * PetscSqr(level->inactive_norm) / (PetscReal)level->numbering.layout->N;
  VIMGIndex       count  = 0;
  VIMGFlag       *distance;

  PetscFunctionBegin;
  PetscCall(VIMGMalloc1(slices + 1, &focus->run)); /* a queue first; a gap follows each run, so they fit too */
  PetscCall(VIMGMalloc1(slices + 1, &distance));
  memset(distance, MARGIN + 1, (size_t)slices);
  for (VIMGIndex slice = 0; slice < slices; slice++)
    if (SquaredResidual(level, slice) > peak) distance[focus->run[count++] = slice] = 0;
  VIMGSpread(&level->A, count, focus->run, MARGIN, distance);
  count         = ListRuns(level, distance, focus);
  focus->sweeps = count ? PetscMin(MOST_SWEEPS, slices / count) : 0;
  PetscCall(VIMGFree(distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGFocusSmooth(VIMGLevel level, VIMGFocus *focus)
{
  const VIMGRelaxation step  = {level->b, level->A.diagonal, level->x, level->box,
                                1.0,      level->x,          EXCESS,   level->isolated};
  double               bands = 0.0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < focus->sweeps; k++) {
    for (const VIMGIndex *run = focus->run; run < focus->run + 2 * (size_t)focus->runs; run += 2) {
      level->kernels->relax(&level->A, &step, run[0], run[1]);
      bands += level->A.band_start[run[1]] - level->A.band_start[run[0]] + run[1] - run[0];
    }
  }
  PetscCall(PetscLogFlops(2.0 * VIMG_LANES * bands));
  PetscCall(VIMGFree(focus->run));
  PetscFunctionReturn(PETSC_SUCCESS);
}
