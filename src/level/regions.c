/* The regions of a level that passes treat differently: the depths below the interface, and the idle slices. */
#include "level/level.h"

/* Depths are counted this far. No pipeline of a few sweeps on a geometric level has more stages. */
#define DEEP 32
/* Slices this close to a free unknown keep working, so that the free boundary can move as far in a cycle. */
#define MARGIN 4

void VIMGSpread(const VIMGSliced *A, VIMGIndex count, VIMGIndex queue[], VIMGFlag most, VIMGFlag distance[])
{
  const VIMGSliced a = *A;

  for (VIMGIndex k = 0; k < count && distance[queue[k]] < most; k++) {
    for (VIMGIndex band = a.band_start[queue[k]]; band < a.band_start[queue[k] + 1]; band++) {
      for (VIMGIndex lane = 0; lane < VIMG_LANES; lane += a.base[band] < 0 ? 1 : VIMG_LANES - 1) {
        const VIMGIndex other = VIMGColumn(&a, band, lane) / VIMG_LANES;

        if (other >= a.slices || distance[other] <= most) continue;
        distance[other] = distance[queue[k]] + 1;
        queue[count++]  = other;
      }
    }
  }
}

static PetscBool IsOnInterface(VIMGLevel level, VIMGIndex slice, const VIMGFlag is_read[])
{
  const VIMGSliced *A = &level->A;

  if (VIMGFlagsOfSlice(is_read, VIMGEntry(slice, 0))) return PETSC_TRUE;
  for (VIMGIndex band = A->band_start[slice]; band < A->band_start[slice + 1]; band++) {
    for (VIMGIndex lane = A->base[band] < 0 ? 0 : VIMG_LANES - 1; lane < VIMG_LANES; lane++)
      if (VIMGColumn(A, band, lane) >= level->slots) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Sweeps need only the ghosts that A reads. The finer level's ranks may have many more, if this one has been gathered. */
static PetscErrorCode CreateHalo(VIMGLevel level)
{
  const VIMGSliced *A = &level->A;
  PetscInt         *read, count = 0;

  PetscFunctionBegin;
  PetscCall(VIMGNumberingCreateSF(&level->numbering, &level->transfer));
  PetscCall(PetscCalloc1(level->numbering.ghosts + 1, &read));
  for (VIMGIndex band = 0; band < A->band_start[A->slices]; band++) {
    if (A->base[band] >= 0 && A->base[band] + VIMG_LANES <= level->slots) continue;
    for (VIMGIndex lane = 0; lane < VIMG_LANES; lane++)
      if (VIMGColumn(A, band, lane) >= level->slots) read[VIMGColumn(A, band, lane) - level->slots] = 1;
  }
  for (VIMGIndex ghost = 0; ghost < level->numbering.ghosts; ghost++)
    if (read[ghost]) read[count++] = ghost;
  PetscCall(PetscSFCreateEmbeddedLeafSF(level->transfer, count, read, &level->halo));
  PetscCall(PetscFree(read));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLevelFindInterface(VIMGLevel level)
{
  const VIMGIndex slices = level->A.slices;
  VIMGFlag       *is_read;
  VIMGIndex      *queue, count = 0;
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  PetscCall(VIMGCalloc1(slices + 1, &level->idle));
  PetscCall(VIMGMalloc1(slices + 1, &level->depth));
  memset(level->depth, DEEP, (size_t)slices);
  PetscCallMPI(MPI_Comm_size(level->comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateHalo(level));
  PetscCall(VIMGCalloc1(level->size + 1, &is_read));
  memset(is_read + level->slots, 1, (size_t)level->numbering.ghosts);
  PetscCall(VIMGReduce(level->halo, MPI_UNSIGNED_CHAR, is_read + level->slots, is_read, MPI_REPLACE));
  PetscCall(VIMGMalloc1(slices + 1, &queue));
  for (VIMGIndex slice = 0; slice < slices; slice++)
    if (IsOnInterface(level, slice, is_read)) level->depth[queue[count++] = slice] = 0;
  VIMGSpread(&level->A, count, queue, DEEP - 1, level->depth);
  PetscCall(VIMGFree(is_read));
  PetscCall(VIMGFree(queue));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a sweep would find nothing to do: the rows are pressed onto their bounds, or truncation has left them empty. */
static PetscBool IsAtRest(VIMGLevel level, VIMGIndex slice)
{
  for (size_t i = VIMGEntry(slice, 0); i < VIMGEntry(slice + 1, 0); i++)
    if (level->isolated[i] || !(level->mask[i] || (level->galerkin && level->A.diagonal[i] == 0.0))) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode VIMGLevelFindIdleSlices(VIMGLevel level)
{
  const VIMGIndex slices   = level->A.slices;
  VIMGFlag       *distance = level->idle;
  VIMGIndex      *queue, count = 0;

  PetscFunctionBegin;
  if (!level->some_idle && !level->truncated && !level->galerkin) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGMalloc1(slices + 1, &queue));
  for (VIMGIndex slice = 0; slice < slices; slice++) {
    distance[slice] = IsAtRest(level, slice) ? MARGIN + 1 : 0;
    if (!distance[slice]) queue[count++] = slice;
  }
  level->some_idle = (PetscBool)(count < slices - slices / 4); /* or the search would cost more than it saves */
  if (level->some_idle && level->truncated) VIMGSpread(&level->A, count, queue, MARGIN, distance);
  for (VIMGIndex slice = 0; slice < slices; slice++) level->idle[slice] = level->some_idle && distance[slice] > MARGIN;
  PetscCall(VIMGFree(queue));
  PetscFunctionReturn(PETSC_SUCCESS);
}
