/*
  Regular refinement puts one vertex on each coarse vertex, edge, quadrilateral and hexahedron, in the order of those
  points, and numbers the halves of the coarse edges last. So the parents of a vertex follow from a walk over the coarse
  points, with no geometry and no search.
*/
#include "interp/plex.h"
#include <petsc/private/sectionimpl.h>
#include "sys/parallel.h"
#include "interp/sources.h"

enum { MAX_PARENTS = 8 };

typedef struct {
  DM              dm;
  PetscInt        vStart, vEnd, eStart, eEnd;
  const PetscInt *ends;               /* of each edge */
  PetscInt        components, *index; /* as VIMGPlexNumberUnknowns() gives them */
  PetscInt        start, end;         /* the unknowns that this rank owns */
} Side;

/* The rows that this rank owns, with `width` places each. A parent is a place in the coarse side's index. */
typedef struct {
  PetscInt  width, *parent;
  VIMGFlag *parents; /* the weight of each is 1 / parents */
  PetscInt  shift;   /* from a coarse vertex to the fine one on it */
} Rows;

/* A section's accessors would cost more than all the rest. */
static PetscErrorCode NumberVertex(PetscSection local, PetscSection global, PetscInt v, PetscInt n, PetscInt entry[])
{
  const PetscInt offset = global->atlasOff[v - global->pStart],
                 held   = local->bc ? local->bc->atlasDof[v - local->pStart] : 0;
  const PetscInt *which = NULL;
  PetscInt        next  = offset < 0 ? -(offset + 1) : offset;

  PetscFunctionBeginHot;
  for (PetscInt c = 0; c < n; c++) entry[c] = held == n ? -1 : next + c;
  if (PetscLikely(!held) || held == n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSectionGetConstraintIndices(local, v, &which));
  for (PetscInt k = 0; which && k < held; k++) entry[which[k]] = -1;
  for (PetscInt c = 0; c < n; c++)
    if (entry[c] >= 0) entry[c] = next++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGPlexNumberUnknowns(DM dm, PetscInt *components, PetscInt *index[])
{
  PetscSection local, global;
  PetscInt     vStart, vEnd, pStart, pEnd, size, n = 0;
  PetscBool    point_major;

  PetscFunctionBegin;
  *components = -1;
  *index      = NULL;
  PetscCall(DMGetLocalSection(dm, &local));
  if (!local) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetGlobalSection(dm, &global));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &vStart, &vEnd));
  PetscCall(PetscSectionGetChart(local, &pStart, &pEnd));
  PetscCall(PetscSectionGetPointMajor(local, &point_major));
  PetscCall(PetscSectionGetStorageSize(local, &size));
  if (vEnd > vStart && (!point_major || vStart < pStart || vEnd > pEnd)) PetscFunctionReturn(PETSC_SUCCESS);
  if (vEnd > vStart) PetscCall(PetscSectionGetDof(local, vStart, &n));
  if (size != n * (vEnd - vStart)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGMalloc1(size, index));
  for (PetscInt v = vStart; v < vEnd; v++) {
    if (local->atlasDof[v - pStart] != n) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(NumberVertex(local, global, v, n, *index + (v - vStart) * n));
  }
  *components = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A side that is no conforming DMPlex is left without a DM, and one whose edges are not in one array without ends. */
static PetscErrorCode OpenSide(DM dm, Side *side)
{
  PetscSection    anchors = NULL;
  PetscBool       plex;
  const PetscInt *last;

  PetscFunctionBegin;
  *side = (Side){.components = -1};
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &plex));
  if (plex) PetscCall(DMPlexGetAnchors(dm, &anchors, NULL));
  if (!plex || anchors) PetscFunctionReturn(PETSC_SUCCESS);
  side->dm = dm;
  PetscCall(DMPlexGetDepthStratum(dm, 0, &side->vStart, &side->vEnd));
  PetscCall(DMPlexGetDepthStratum(dm, 1, &side->eStart, &side->eEnd));
  if (side->eStart == side->eEnd) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMPlexGetCone(dm, side->eStart, &side->ends));
  PetscCall(DMPlexGetCone(dm, side->eEnd - 1, &last));
  if (last != side->ends + 2 * (side->eEnd - 1 - side->eStart)) side->ends = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOwnership(PetscInt owned, Side *side)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&owned, &side->end, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)side->dm)));
  side->start = side->end - owned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberBySection(Side *side)
{
  PetscSection local, global;
  PetscInt     owned = 0;

  PetscFunctionBegin;
  PetscCall(VIMGPlexNumberUnknowns(side->dm, &side->components, &side->index));
  PetscCall(DMGetLocalSection(side->dm, &local));
  if (local) {
    PetscCall(DMGetGlobalSection(side->dm, &global));
    PetscCall(PetscSectionGetConstrainedStorageSize(global, &owned));
  }
  PetscCall(SetOwnership(owned, side));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns of the coarse vertices that other ranks own get the numbers that those have given them. */
static PetscErrorCode NumberGhosts(const Side *fine, const PetscInt child[], const PetscInt number[], Side *coarse)
{
  MPI_Comm       comm    = PetscObjectComm((PetscObject)fine->dm);
  const PetscInt entries = (coarse->vEnd - coarse->vStart) * coarse->components;
  PetscInt       ghosts  = 0, *leaf, *root;
  PetscLayout    layout;
  PetscSF        sf;

  PetscFunctionBegin;
  PetscCall(VIMGMalloc1(entries, &leaf));
  PetscCall(VIMGMalloc1(entries, &root));
  for (PetscInt k = 0; k < entries; k++) {
    if (child[k] < 0 || (child[k] >= fine->start && child[k] < fine->end)) continue;
    leaf[ghosts]   = k;
    root[ghosts++] = child[k];
  }
  PetscCall(PetscLayoutCreateFromSizes(comm, fine->end - fine->start, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, ghosts, leaf, PETSC_COPY_VALUES, root));
  PetscCall(VIMGBroadcast(sf, MPIU_INT, number, coarse->index));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(VIMGFree(leaf));
  PetscCall(VIMGFree(root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarse unknowns are the fine ones on the coarse vertices, in their order. So the coarse DM needs no section. */
static PetscErrorCode NumberByChildren(const Side *fine, const Rows *rows, Side *coarse)
{
  const PetscInt  m = fine->end - fine->start, entries = (coarse->vEnd - coarse->vStart) * fine->components;
  const PetscInt *child = fine->index + (coarse->vStart + rows->shift - fine->vStart) * fine->components;
  PetscInt       *number, owned = 0;

  PetscFunctionBegin;
  coarse->components = fine->components;
  for (PetscInt row = 0; row < m; row++) owned += rows->parents[row] == 1;
  PetscCall(SetOwnership(owned, coarse));
  PetscCall(VIMGMalloc1(m, &number));
  PetscCall(VIMGMalloc1(entries, &coarse->index));
  for (PetscInt row = 0, next = coarse->start; row < m; next += rows->parents[row++] == 1) number[row] = next;
  for (PetscInt k = 0; k < entries; k++)
    coarse->index[k] = child[k] >= fine->start && child[k] < fine->end ? number[child[k] - fine->start] : -1;
  PetscCall(NumberGhosts(fine, child, number, coarse));
  PetscCall(VIMGFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The corners of a quadrilateral or hexahedron; none for other faces and cells, which get no vertex. */
static PetscErrorCode GetCorners(const Side *coarse, PetscInt point, PetscInt *n, PetscInt corner[])
{
  DMPolytopeType type;
  PetscInt       size, *closure = NULL;

  PetscFunctionBegin;
  *n = 0;
  PetscCall(DMPlexGetCellType(coarse->dm, point, &type));
  if (type != DM_POLYTOPE_QUADRILATERAL && type != DM_POLYTOPE_HEXAHEDRON) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMPlexGetTransitiveClosure(coarse->dm, point, PETSC_TRUE, &size, &closure));
  for (PetscInt k = 0; k < 2 * size; k += 2)
    if (closure[k] >= coarse->vStart && closure[k] < coarse->vEnd) corner[(*n)++] = closure[k];
  PetscCall(DMPlexRestoreTransitiveClosure(coarse->dm, point, PETSC_TRUE, &size, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the fine mesh joins `middle` to the children of the edge's ends, which are `shift` above their parents. */
static inline PetscBool HasHalves(const Side *coarse, const Side *fine, PetscInt edge, PetscInt shift, PetscInt middle)
{
  const PetscInt *end = coarse->ends + 2 * (edge - coarse->eStart), first = fine->eEnd - 2 * (coarse->eEnd - edge);

  if (first < fine->eStart) return PETSC_FALSE;

  const PetscInt *half = fine->ends + 2 * (first - fine->eStart);
  return (PetscBool)(half[0] == end[0] + shift && half[1] == middle && half[2] == middle && half[3] == end[1] + shift);
}

static inline void FillRows(const Side *coarse, const Side *fine, PetscInt child, PetscInt n, const PetscInt parent[],
                            Rows *rows)
{
  for (PetscInt c = 0, nc = fine->components; c < nc; c++) {
    const PetscInt row = fine->index[(child - fine->vStart) * nc + c] - fine->start;

    if (row < 0 || row >= fine->end - fine->start) continue;
    rows->parents[row] = (VIMGFlag)n;
    for (PetscInt k = 0; k < n; k++) rows->parent[row * rows->width + k] = (parent[k] - coarse->vStart) * nc + c;
  }
}

static PetscErrorCode WalkCoarsePoints(const Side *coarse, const Side *fine, Rows *rows, PetscBool *regular)
{
  const PetscBool simplices = (PetscBool)(rows->width == 2);
  PetscInt        pStart, pEnd, dim, child = fine->vStart, corner[MAX_PARENTS];

  PetscFunctionBegin;
  PetscCall(DMGetDimension(coarse->dm, &dim));
  PetscCall(DMPlexGetChart(coarse->dm, &pStart, &pEnd));
  /* The edges of a line are its cells, and come before its vertices. */
  if (dim == 1) rows->shift = fine->vStart + (coarse->eEnd - coarse->eStart) - coarse->vStart;
  for (PetscInt p = pStart; p < pEnd; p++) {
    PetscInt        n      = 0;
    const PetscInt *parent = corner;

    if (p >= coarse->vStart && p < coarse->vEnd) {
      corner[n++] = p;
      rows->shift = child - p;
    } else if (p >= coarse->eStart && p < coarse->eEnd) {
      if (!HasHalves(coarse, fine, p, rows->shift, child)) PetscFunctionReturn(PETSC_SUCCESS);
      n      = 2;
      parent = coarse->ends + 2 * (p - coarse->eStart);
    } else if (!simplices) PetscCall(GetCorners(coarse, p, &n, corner));
    if (n && child == fine->vEnd) PetscFunctionReturn(PETSC_SUCCESS);
    if (n) FillRows(coarse, fine, child++, n, parent, rows);
  }
  *regular = (PetscBool)(child == fine->vEnd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, like the answer. The fine side is numbered, and the coarse need not be. */
static PetscErrorCode FindParents(const Side *coarse, const Side *fine, Rows *rows, PetscBool *regular)
{
  const PetscInt m = fine->end - fine->start, edges = coarse->eEnd - coarse->eStart;

  PetscFunctionBegin;
  /* A mesh of simplices has one fine vertex for each coarse vertex and edge, and no others. */
  *rows    = (Rows){.width = fine->vEnd - fine->vStart == coarse->vEnd - coarse->vStart + edges ? 2 : MAX_PARENTS};
  *regular = PETSC_FALSE;
  if (fine->components >= 0 && (!edges || (coarse->ends && fine->ends))) {
    PetscCall(VIMGMalloc1(m * rows->width, &rows->parent));
    PetscCall(VIMGMalloc1(m, &rows->parents));
    PetscCall(WalkCoarsePoints(coarse, fine, rows, regular));
  }

  PetscBool unfit = (PetscBool) !*regular;
  PetscCall(VIMGAnyRank(PetscObjectComm((PetscObject)fine->dm), &unfit));
  if (unfit) *regular = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyRows(Rows *rows)
{
  PetscFunctionBegin;
  PetscCall(VIMGFree(rows->parent));
  PetscCall(VIMGFree(rows->parents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those that have at most `most` parents; the others are left empty. */
static PetscErrorCode WriteRows(const Side *coarse, const Side *fine, const Rows *rows, PetscInt most, VIMGSparse *P)
{
  const PetscInt m                       = fine->end - fine->start;
  PetscScalar    weight[MAX_PARENTS + 1] = {0.0};

  PetscFunctionBegin;
  for (PetscInt n = 1; n <= MAX_PARENTS; n++) weight[n] = 1.0 / (PetscReal)n;
  PetscCall(VIMGSparseCreate(PetscObjectComm((PetscObject)fine->dm), m, coarse->end - coarse->start,
                             (size_t)m * rows->width, P));

  const VIMGRows to = P->rows;
  for (PetscInt row = 0, next = 0; row < m; to.end[row++] = next) {
    const PetscInt n = rows->parents[row] <= most ? rows->parents[row] : 0;

    for (PetscInt k = 0; k < n; k++) {
      to.column[next] = coarse->index[rows->parent[row * rows->width + k]];
      to.value[next]  = weight[n];
      next += to.column[next] >= 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGChainFromPlex(DM dm, PetscInt most, VIMGChain *chain)
{
  Side      coarse, fine;
  Rows      rows;
  PetscBool regular = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(OpenSide(dm, &fine));
  PetscCall(DMGetCoarseDM(dm, &dm));
  if (!fine.dm || !dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NumberBySection(&fine));
  while (dm && regular && chain->n < most) {
    PetscCall(OpenSide(dm, &coarse));
    if (!coarse.dm) break;
    PetscCall(FindParents(&coarse, &fine, &rows, &regular));
    if (regular) PetscCall(NumberByChildren(&fine, &rows, &coarse));
    if (regular) PetscCall(WriteRows(&coarse, &fine, &rows, MAX_PARENTS, &chain->P[chain->n++]));
    PetscCall(DestroyRows(&rows));
    PetscCall(VIMGFree(fine.index));
    fine = coarse;
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscCall(VIMGFree(fine.index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTransfer(DM coarse_dm, DM fine_dm, PetscInt most, Mat *P)
{
  Side       coarse, fine;
  Rows       rows;
  VIMGSparse sparse;
  PetscBool  regular;

  PetscFunctionBegin;
  *P = NULL;
  PetscCall(OpenSide(coarse_dm, &coarse));
  PetscCall(OpenSide(fine_dm, &fine));
  if (!coarse.dm || !fine.dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NumberBySection(&coarse));
  PetscCall(NumberBySection(&fine));
  if (coarse.components != fine.components) fine.components = -1;
  PetscCall(FindParents(&coarse, &fine, &rows, &regular));
  if (regular) {
    PetscCall(WriteRows(&coarse, &fine, &rows, most, &sparse));
    /* A row's weights are equal, so its columns can be sorted alone. PETSc inserts them much faster in order. */
    for (PetscInt i = 0; i < sparse.rows.m; i++)
      PetscCall(PetscSortInt(sparse.rows.end[i] - sparse.rows.start[i], sparse.rows.column + sparse.rows.start[i]));
    PetscCall(VIMGSparseToMat(&sparse, P));
    PetscCall(VIMGSparseDestroy(&sparse));
  }
  PetscCall(DestroyRows(&rows));
  PetscCall(VIMGFree(coarse.index));
  PetscCall(VIMGFree(fine.index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGPlexCreateInterpolation(DM coarse, DM fine, Mat *P)
{
  PetscFunctionBegin;
  PetscCall(CreateTransfer(coarse, fine, MAX_PARENTS, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGPlexCreateInjection(DM coarse, DM fine, Mat *injection)
{
  Mat copy;

  PetscFunctionBegin;
  *injection = NULL;
  PetscCall(CreateTransfer(coarse, fine, 1, &copy));
  if (copy) PetscCall(MatTranspose(copy, MAT_INITIAL_MATRIX, injection));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
