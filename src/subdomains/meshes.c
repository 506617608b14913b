/* Covers that come from a mesh: coordinate boxes and coarse cells. Neither depends on the number of ranks. */
#include <petscdmda.h>
#include <petscdmplex.h>
#include "subdomains/subdomains.h"

/* In each direction box i is the open interval from i stride - margin to i stride + size + margin, in cells from the
   mesh's low end. The outermost boxes also hold what lies beyond them. */
typedef struct {
  PetscInt  size, stride;
  PetscReal margin;
  PetscInt  count[3];
} Lattice;

/* What the functions here need of a DMPlex. */
typedef struct {
  DM                 dm;
  PetscInt           dim, vertex_start, vertex_end, cell_start, cell_end;
  PetscSection       coordinate_section;
  const PetscScalar *coordinates;
} Plex;

enum { MAX_VERTICES = 8 };

typedef struct {
  PetscReal x[3];
} Point;

static PetscErrorCode LatticeSetUp(const PetscInt cells[3], Lattice *lattice, VIMGCover *cover)
{
  PetscInt64 boxes = 1;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    lattice->count[d] = 1 + (PetscMax(cells[d] - lattice->size, 0) + lattice->stride - 1) / lattice->stride;
    boxes *= lattice->count[d];
  }
  *cover = (VIMGCover){0};
  PetscCall(PetscIntCast(boxes, &cover->subdomains));
  /* Boxes a period apart share no cell, and all those within a period share one. */
  const PetscInt period = (PetscInt)PetscCeilReal((lattice->size + 2 * lattice->margin) / lattice->stride);

  PetscCall(PetscCalloc1(cover->subdomains, &cover->colour));
  for (PetscInt k = 0; k < cover->subdomains; k++)
    for (PetscInt d = 0, rest = k, weight = 1; d < 3; d++) {
      cover->colour[k] += weight * (rest % lattice->count[d] % period);
      weight *= PetscMin(period, lattice->count[d]);
      rest /= lattice->count[d];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the unknowns first to first + n - 1 to every box that holds the position. */
static PetscErrorCode LatticeAdd(const Lattice *lattice, Point position, PetscInt first, PetscInt n, VIMGCover *cover)
{
  const PetscReal margin = lattice->margin - 1e-4; /* a node on a box's face stays outside in spite of rounding */
  const PetscInt *count  = lattice->count;
  PetscInt        low[3], high[3];

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    low[d]  = (PetscInt)PetscCeilReal((position.x[d] - lattice->size - margin) / lattice->stride);
    high[d] = (PetscInt)PetscFloorReal((position.x[d] + margin) / lattice->stride);
    low[d]  = PetscClipInterval(low[d], 0, count[d] - 1);
    high[d] = PetscClipInterval(high[d], 0, count[d] - 1);
  }
  for (PetscInt k = low[2]; k <= high[2]; k++)
    for (PetscInt j = low[1]; j <= high[1]; j++)
      for (PetscInt i = low[0]; i <= high[0]; i++)
        for (PetscInt c = 0; c < n; c++) PetscCall(VIMGCoverAdd(cover, i + count[0] * (j + count[1] * k), first + c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoverGrid(DM dm, Lattice lattice, VIMGCover *cover)
{
  DMDALocalInfo grid;
  PetscInt      local, row;

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(LatticeSetUp((PetscInt[]){grid.mx - 1, grid.my - 1, grid.mz - 1}, &lattice, cover));
  local = grid.xm * grid.ym * grid.zm * grid.dof;
  PetscCallMPI(MPI_Scan(&local, &row, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)dm)));
  row -= local;
  for (PetscInt k = grid.zs; k < grid.zs + grid.zm; k++)
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
      for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++, row += grid.dof)
        PetscCall(LatticeAdd(&lattice, (Point){{i, j, k}}, row, grid.dof, cover));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlexOpen(DM dm, Plex *plex)
{
  Vec coordinates;

  PetscFunctionBegin;
  plex->dm = dm;
  PetscCall(DMGetCoordinateDim(dm, &plex->dim));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &plex->vertex_start, &plex->vertex_end));
  PetscCall(DMPlexGetHeightStratum(dm, 0, &plex->cell_start, &plex->cell_end));
  PetscCall(DMGetCoordinateSection(dm, &plex->coordinate_section));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(VecGetArrayRead(coordinates, &plex->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlexClose(Plex *plex)
{
  Vec coordinates;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinatesLocal(plex->dm, &coordinates));
  PetscCall(VecRestoreArrayRead(coordinates, &plex->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vertices of a cell, face, edge or vertex. */
static PetscErrorCode GetCorners(const Plex *plex, PetscInt point, PetscInt *n, Point corner[MAX_VERTICES])
{
  PetscInt *closure = NULL, size, offset;

  PetscFunctionBegin;
  *n = 0;
  PetscCall(DMPlexGetTransitiveClosure(plex->dm, point, PETSC_TRUE, &size, &closure));
  for (PetscInt i = 0; i < size && *n < MAX_VERTICES; i++) {
    if (closure[2 * i] < plex->vertex_start || closure[2 * i] >= plex->vertex_end) continue;
    PetscCall(PetscSectionGetOffset(plex->coordinate_section, closure[2 * i], &offset));
    for (PetscInt d = 0; d < 3; d++) corner[*n].x[d] = d < plex->dim ? plex->coordinates[offset + d] : 0.0;
    ++*n;
  }
  PetscCall(DMPlexRestoreTransitiveClosure(plex->dm, point, PETSC_TRUE, &size, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global unknowns on a point, whichever rank owns it. */
static PetscErrorCode GetUnknowns(DM dm, PetscInt point, PetscInt *first, PetscInt *n, PetscBool *owned)
{
  PetscSection local, global;
  PetscInt     start, end, constrained;

  PetscFunctionBegin;
  *first = *n = 0;
  *owned      = PETSC_FALSE;
  PetscCall(DMGetLocalSection(dm, &local));
  PetscCall(DMGetGlobalSection(dm, &global));
  PetscCall(PetscSectionGetChart(local, &start, &end));
  if (point < start || point >= end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSectionGetDof(local, point, n));
  PetscCall(PetscSectionGetConstraintDof(local, point, &constrained));
  PetscCall(PetscSectionGetOffset(global, point, first));
  *n -= constrained;
  *owned = *first >= 0;
  if (!*owned) *first = -(*first + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mesh's bounding box, and how many cells of the mean extent span it. */
static PetscErrorCode Measure(const Plex *plex, PetscReal low[3], PetscReal high[3], PetscInt cells[3])
{
  PetscReal sum[4] = {0.0, 0.0, 0.0, plex->cell_end - plex->cell_start};
  Point     corner[MAX_VERTICES];
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(DMGetBoundingBox(plex->dm, low, high));
  for (PetscInt cell = plex->cell_start; cell < plex->cell_end; cell++) {
    PetscCall(GetCorners(plex, cell, &n, corner));
    for (PetscInt d = 0; d < plex->dim; d++) {
      PetscReal least = PETSC_MAX_REAL, most = PETSC_MIN_REAL;

      for (PetscInt v = 0; v < n; v++) {
        least = PetscMin(least, corner[v].x[d]);
        most  = PetscMax(most, corner[v].x[d]);
      }
      sum[d] += most - least;
    }
  }
  PetscCallAllreduce(MPI_IN_PLACE, sum, 4, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)plex->dm));
  for (PetscInt d = 0; d < 3; d++)
    cells[d] = sum[d] > 0.0 ? (PetscInt)PetscFloorReal((high[d] - low[d]) * sum[3] / sum[d] + 0.5) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoverPlexWithBoxes(DM dm, Lattice lattice, VIMGCover *cover)
{
  Plex      plex;
  PetscReal low[3] = {0}, high[3] = {0};
  PetscInt  cells[3], start, end;

  PetscFunctionBegin;
  PetscCall(PlexOpen(dm, &plex));
  PetscCall(Measure(&plex, low, high, cells));
  PetscCall(LatticeSetUp(cells, &lattice, cover));
  PetscCall(DMPlexGetChart(dm, &start, &end));
  for (PetscInt point = start; point < end; point++) {
    Point     corner[MAX_VERTICES], centre = {{0}};
    PetscInt  first, n, corners;
    PetscBool owned;

    PetscCall(GetUnknowns(dm, point, &first, &n, &owned));
    if (!n || !owned) continue;
    PetscCall(GetCorners(&plex, point, &corners, corner));
    for (PetscInt d = 0; d < 3; d++)
      for (PetscInt v = 0; cells[d] && v < corners; v++)
        centre.x[d] += (corner[v].x[d] - low[d]) / (high[d] - low[d]) * cells[d] / corners;
    PetscCall(LatticeAdd(&lattice, centre, first, n, cover));
  }
  PetscCall(PlexClose(&plex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orders by z, then y, then x. */
static int ComparePoints(const void *left, const void *right)
{
  const Point *a = (const Point *)left, *b = (const Point *)right;

  for (PetscInt d = 2; d >= 0; d--)
    if (a->x[d] != b->x[d]) return a->x[d] < b->x[d] ? -1 : 1;
  return 0;
}

/* The midpoint of a cell's diameter. The simplices that a box was cut into share it, and so make one subdomain. */
static PetscErrorCode FindMidpoint(const Plex *plex, PetscInt cell, Point *midpoint)
{
  Point     corner[MAX_VERTICES];
  PetscInt  n;
  PetscReal longest = -1.0;

  PetscFunctionBegin;
  PetscCall(GetCorners(plex, cell, &n, corner));
  qsort(corner, n, sizeof(Point), ComparePoints);
  for (PetscInt v = 0; v < n; v++)
    for (PetscInt w = 0; w < v; w++) {
      PetscReal length = 0.0;

      for (PetscInt d = 0; d < 3; d++) length += PetscSqr(corner[v].x[d] - corner[w].x[d]);
      if (length <= longest) continue;
      longest = length;
      for (PetscInt d = 0; d < 3; d++) midpoint->x[d] = (corner[v].x[d] + corner[w].x[d]) / 2;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives equal points equal numbers below total, in an order that is the same on any number of ranks. */
static PetscErrorCode NumberPoints(MPI_Comm comm, PetscInt n, const Point point[], PetscInt number[], PetscInt *total)
{
  PetscMPIInt ranks, reals, *counts, *offsets;
  Point      *all;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscMPIIntCast(3 * n, &reals));
  PetscCall(PetscCalloc2(ranks, &counts, ranks + 1, &offsets));
  PetscCallMPI(MPI_Allgather(&reals, 1, MPI_INT, counts, 1, MPI_INT, comm));
  for (PetscMPIInt r = 0; r < ranks; r++) offsets[r + 1] = offsets[r] + counts[r];
  PetscCall(PetscMalloc1(offsets[ranks] / 3 + 1, &all));
  PetscCallMPI(MPI_Allgatherv(point, reals, MPIU_REAL, all, counts, offsets, MPIU_REAL, comm));
  qsort(all, offsets[ranks] / 3, sizeof(Point), ComparePoints);
  *total = 0;
  for (PetscInt i = 0; i < offsets[ranks] / 3; i++)
    if (!i || ComparePoints(&all[i], &all[*total - 1])) all[(*total)++] = all[i];
  for (PetscInt i = 0; i < n; i++)
    number[i] = (PetscInt)((Point *)bsearch(&point[i], all, *total, sizeof(Point), ComparePoints) - all);
  PetscCall(PetscFree(all));
  PetscCall(PetscFree2(counts, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberCoarseCells(DM coarse, PetscInt *n, PetscInt *number[], PetscInt *total)
{
  Plex   plex;
  Point *midpoint;

  PetscFunctionBegin;
  PetscCall(PlexOpen(coarse, &plex));
  *n = plex.cell_end - plex.cell_start;
  PetscCall(PetscCalloc1(*n, &midpoint));
  PetscCall(PetscMalloc1(*n, number));
  for (PetscInt c = 0; c < *n; c++) PetscCall(FindMidpoint(&plex, plex.cell_start + c, &midpoint[c]));
  PetscCall(NumberPoints(PetscObjectComm((PetscObject)coarse), *n, midpoint, *number, total));
  PetscCall(PetscFree(midpoint));
  PetscCall(PlexClose(&plex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* last[] holds, for each point, the last subdomain that got its unknowns. */
static PetscErrorCode AddCell(DM dm, PetscInt cell, PetscInt subdomain, PetscInt last[], VIMGCover *cover)
{
  PetscInt *closure = NULL, size, first, n;
  PetscBool owned;

  PetscFunctionBegin;
  PetscCall(DMPlexGetTransitiveClosure(dm, cell, PETSC_TRUE, &size, &closure));
  for (PetscInt i = 0; i < size; i++) {
    if (last[closure[2 * i]] == subdomain) continue;
    last[closure[2 * i]] = subdomain;
    PetscCall(GetUnknowns(dm, closure[2 * i], &first, &n, &owned));
    for (PetscInt c = 0; c < n; c++) PetscCall(VIMGCoverAdd(cover, subdomain, first + c));
  }
  PetscCall(DMPlexRestoreTransitiveClosure(dm, cell, PETSC_TRUE, &size, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uniform refinement numbers the children of a cell one after another. */
static PetscErrorCode CoverPlexWithCells(DM dm, PetscInt refinements, VIMGCover *cover)
{
  DM        coarse = dm;
  PetscInt *number, *last, parents, children, dim, start, end, points;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &dim));
  children = (PetscInt)1 << (dim * refinements);
  for (PetscInt r = 0; r < refinements; r++) PetscCall(DMGetCoarseDM(coarse, &coarse));
  PetscCall(DMPlexGetHeightStratum(coarse, 0, &start, &end));
  parents = end - start;
  PetscCall(DMPlexGetHeightStratum(dm, 0, &start, &end));
  PetscCall(VIMGCheckAll(end - start == parents * children, PetscObjectComm((PetscObject)dm), PETSC_ERR_SUP,
                         "Subdomains from coarse cells need a mesh that was refined uniformly, and not redistributed"));
  *cover = (VIMGCover){0};
  PetscCall(NumberCoarseCells(coarse, &parents, &number, &cover->subdomains));
  PetscCall(DMPlexGetChart(dm, NULL, &points));
  PetscCall(PetscMalloc1(points, &last));
  for (PetscInt p = 0; p < points; p++) last[p] = -1;
  for (PetscInt c = 0; c < parents * children; c++)
    PetscCall(AddCell(dm, start + c, number[c / children], last, cover));
  PetscCall(PetscFree(last));
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCoverFromBoxes(DM dm, PetscInt size, PetscInt overlap, VIMGCover *cover)
{
  const Lattice lattice = {.size = size, .stride = size - overlap};
  PetscBool     grid;

  PetscFunctionBegin;
  PetscCheck(overlap < size, PetscObjectComm((PetscObject)dm), PETSC_ERR_ARG_OUTOFRANGE,
             "Boxes of %" PetscInt_FMT " cells cannot overlap by %" PetscInt_FMT, size, overlap);
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  PetscCall((grid ? CoverGrid : CoverPlexWithBoxes)(dm, lattice, cover));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCoverFromCells(DM dm, VIMGCover *cover)
{
  PetscInt  refinements;
  PetscBool grid;

  PetscFunctionBegin;
  PetscCall(VIMGCountRefinements(dm, &refinements));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  const PetscInt size = (PetscInt)1 << refinements;

  if (grid) PetscCall(CoverGrid(dm, (Lattice){.size = size, .stride = size, .margin = 0.5}, cover));
  else PetscCall(CoverPlexWithCells(dm, refinements, cover));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCountRefinements(DM dm, PetscInt *refinements)
{
  PetscInt  coarsenings;
  PetscBool grid;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  if (grid) {
    PetscCall(DMGetRefineLevel(dm, refinements));
    PetscCall(DMGetCoarsenLevel(dm, &coarsenings));
    *refinements = PetscMax(*refinements - coarsenings, 0);
  } else
    for (*refinements = 0;; ++*refinements) {
      PetscCall(DMGetCoarseDM(dm, &dm));
      if (!dm) break;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns that this rank owns, or -1 if they cannot be located. */
static PetscErrorCode CountPlexUnknowns(DM dm, PetscInt *unknowns)
{
  PetscSection section;
  Vec          coordinates;
  PetscInt     dim;
  PetscBool    point_major;

  PetscFunctionBegin;
  *unknowns = -1;
  PetscCall(DMGetCoordinateDim(dm, &dim));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(DMGetLocalSection(dm, &section));
  if (!coordinates || !section || dim > 3) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSectionGetPointMajor(section, &point_major));
  PetscCall(DMGetGlobalSection(dm, &section));
  if (point_major) PetscCall(PetscSectionGetConstrainedStorageSize(section, unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGIsMesh(MPI_Comm comm, DM dm, PetscInt wanted, PetscBool *is_mesh)
{
  DMDALocalInfo info;
  PetscInt      unknowns = -1;
  PetscBool     grid, plex, differs;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &plex));
  if (plex) PetscCall(CountPlexUnknowns(dm, &unknowns));
  if (grid) {
    PetscCall(DMDAGetLocalInfo(dm, &info));
    unknowns = info.xm * info.ym * info.zm * info.dof;
  }
  differs = unknowns < 0 || (wanted != PETSC_DECIDE && wanted != unknowns);
  PetscCall(VIMGAnyRank(comm, &differs));
  *is_mesh = !differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}
