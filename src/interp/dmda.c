/*
  Multilinear prolongations of a DMDA, written straight from its sizes. A coarse grid keeps every second node and the
  last, so any size will do. Each coarse node stays on its rank, and is numbered as a DMDA would number it.
*/
#include <petscdmda.h>
#include "interp/sources.h"

/* One direction of a grid. */
typedef struct {
  PetscInt  nodes, parts, part; /* the nodes are split into parts, of which this rank has one */
  PetscInt *first;              /* the first node of each part, and the end */
  PetscInt *position;           /* of each node, in cells of the finest grid */
  PetscInt  period;             /* 0 if the direction is not periodic */
} Axis;

/* A coarse node on an axis, and its weight at a fine one. */
typedef struct {
  PetscInt  before, width, offset; /* the first node and the size of its part, and its place in that */
  PetscReal weight;
} Parent;

typedef struct {
  PetscInt count;
  Parent   parent[2];
} Parents;

static PetscErrorCode CreateAxes(DM da, Axis axes[3], PetscInt *dof)
{
  const PetscInt *sizes[3];
  DMBoundaryType  boundary[3];
  PetscInt        dim;
  PetscMPIInt     rank;

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(da, &dim, &axes[0].nodes, &axes[1].nodes, &axes[2].nodes, &axes[0].parts, &axes[1].parts,
                        &axes[2].parts, dof, NULL, &boundary[0], &boundary[1], &boundary[2], NULL));
  PetscCall(DMDAGetOwnershipRanges(da, &sizes[0], &sizes[1], &sizes[2]));
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)da), &rank));
  for (PetscInt d = 0, rest = rank; d < 3; rest /= axes[d++].parts) {
    Axis *axis = &axes[d];

    if (d >= dim) axis->nodes = axis->parts = 1;
    axis->part   = rest % axis->parts;
    axis->period = d < dim && boundary[d] == DM_BOUNDARY_PERIODIC ? axis->nodes : 0;
    PetscCall(PetscCalloc2(axis->parts + 1, &axis->first, axis->nodes, &axis->position));
    for (PetscInt p = 0; p < axis->parts; p++) axis->first[p + 1] = axis->first[p] + (d < dim ? sizes[d][p] : 1);
    for (PetscInt i = 0; i < axis->nodes; i++) axis->position[i] = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt LocalSize(const Axis *axis)
{
  return axis->first[axis->part + 1] - axis->first[axis->part];
}

static PetscBool IsKept(const Axis *fine, PetscInt i)
{
  return (PetscBool)(i % 2 == 0 || fine->nodes <= 2 || (i == fine->nodes - 1 && !fine->period));
}

static PetscErrorCode CoarsenAxis(const Axis *fine, Axis *coarse)
{
  PetscFunctionBegin;
  *coarse       = *fine;
  coarse->nodes = 0;
  PetscCall(PetscCalloc2(fine->parts + 1, &coarse->first, fine->nodes, &coarse->position));
  for (PetscInt p = 0; p < fine->parts; p++) {
    for (PetscInt i = fine->first[p]; i < fine->first[p + 1]; i++)
      if (IsKept(fine, i)) coarse->position[coarse->nodes++] = fine->position[i];
    coarse->first[p + 1] = coarse->nodes;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Parent Locate(const Axis *axis, PetscInt node, PetscReal weight)
{
  PetscInt p = 0;

  while (node >= axis->first[p + 1]) p++;
  return (Parent){axis->first[p], axis->first[p + 1] - axis->first[p], node - axis->first[p], weight};
}

static Parents FindParents(const Axis *fine, const Axis *coarse, PetscInt i)
{
  if (IsKept(fine, i)) return (Parents){1, {Locate(coarse, (i + 1) / 2, 1.0)}};

  const PetscInt  left = i / 2, right = (left + 1) % coarse->nodes;
  const PetscInt  end = right ? coarse->position[right] : coarse->period;
  const PetscReal t =
      (PetscReal)(fine->position[i] - coarse->position[left]) / (PetscReal)(end - coarse->position[left]);
  return (Parents){2, {Locate(coarse, left, 1.0 - t), Locate(coarse, right, t)}};
}

/* A coarse line in the direction of x. Its node at x has the number start + x.before * area + x.offset + x.width * line. */
typedef struct {
  PetscInt  start, area, line;
  PetscReal weight;
} Line;

/* Ranks are numbered with x fastest, and so are the nodes of each. */
static Line LocateLine(const Axis coarse[3], const Parent *y, const Parent *z)
{
  return (Line){(z->before * coarse[1].nodes + z->width * y->before) * coarse[0].nodes, z->width * y->width,
                y->offset + y->width * z->offset, y->weight * z->weight};
}

static void WriteGridLine(const Axis coarse[3], PetscInt n, const Parents x[], const Parents *y, const Parents *z,
                          PetscInt dof, PetscInt row, const VIMGRows P)
{
  PetscInt next = P.start[row], count = 0;
  Line     lines[4];

  for (const Parent *c = z->parent; c < z->parent + z->count; c++)
    for (const Parent *b = y->parent; b < y->parent + y->count; b++) lines[count++] = LocateLine(coarse, b, c);
  for (PetscInt i = 0; i < n; i++) {
    const Parent *end = x[i].parent + x[i].count;

    for (PetscInt field = 0; field < dof; field++) {
      for (const Line *l = lines; l < lines + count; l++) {
        for (const Parent *a = x[i].parent; a < end; a++, next++) {
          P.column[next] = (l->start + a->before * l->area + a->offset + a->width * l->line) * dof + field;
          P.value[next]  = a->weight * l->weight;
        }
      }
      P.end[row++] = next;
    }
  }
}

static PetscErrorCode CreateProlongation(MPI_Comm comm, const Axis fine[3], const Axis coarse[3], PetscInt dof,
                                         VIMGSparse *P)
{
  Parents *parents[3];
  PetscInt n[3], columns = dof;
  size_t   entries = (size_t)dof;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    size_t count = 0;

    n[d] = LocalSize(&fine[d]);
    PetscCall(PetscMalloc1(n[d], &parents[d]));
    for (PetscInt i = 0; i < n[d]; i++) {
      parents[d][i] = FindParents(&fine[d], &coarse[d], fine[d].first[fine[d].part] + i);
      count += (size_t)parents[d][i].count;
    }
    entries *= count;
    columns *= LocalSize(&coarse[d]);
  }
  PetscCall(VIMGSparseCreate(comm, n[0] * n[1] * n[2] * dof, columns, entries, P));
  for (PetscInt k = 0; k < n[2]; k++) {
    for (PetscInt j = 0; j < n[1]; j++)
      WriteGridLine(coarse, n[0], parents[0], &parents[1][j], &parents[2][k], dof, (k * n[1] + j) * n[0] * dof,
                    P->rows);
  }
  for (PetscInt d = 0; d < 3; d++) PetscCall(PetscFree(parents[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool CanCoarsen(const Axis axes[3], PetscInt dof, PetscInt small)
{
  return (PetscBool)(axes[0].nodes * axes[1].nodes * axes[2].nodes * dof > small &&
                     (axes[0].nodes > 2 || axes[1].nodes > 2 || axes[2].nodes > 2));
}

PetscErrorCode VIMGChainFromGrid(DM da, PetscInt most, PetscInt small, VIMGChain *chain)
{
  Axis     fine[3], coarse[3];
  PetscInt dof;

  PetscFunctionBegin;
  PetscCall(CreateAxes(da, fine, &dof));
  while (chain->n < most && CanCoarsen(fine, dof, small)) {
    for (PetscInt d = 0; d < 3; d++) PetscCall(CoarsenAxis(&fine[d], &coarse[d]));
    PetscCall(CreateProlongation(PetscObjectComm((PetscObject)da), fine, coarse, dof, &chain->P[chain->n++]));
    for (PetscInt d = 0; d < 3; d++) {
      PetscCall(PetscFree2(fine[d].first, fine[d].position));
      fine[d] = coarse[d];
    }
  }
  for (PetscInt d = 0; d < 3; d++) PetscCall(PetscFree2(fine[d].first, fine[d].position));
  PetscFunctionReturn(PETSC_SUCCESS);
}
