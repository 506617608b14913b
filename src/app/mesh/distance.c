#include "app/mesh/distance.h"

enum { LEAF_SIZE = 2 };

typedef struct {
  PetscReal low[3], high[3];
} Box;

/* Node k has the children 2 k and 2 k + 1, which halve its range of facets. The root is node 1. */
struct FacetTree_ {
  PetscInt dim, count, nearest;
  Facet   *facet;
  Box     *box;
};

static inline PetscReal Dot(const PetscReal a[3], const PetscReal b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline void Subtract(const PetscReal a[3], const PetscReal b[3], PetscReal difference[3])
{
  for (int d = 0; d < 3; d++) difference[d] = a[d] - b[d];
}

static inline void Cross(const PetscReal a[3], const PetscReal b[3], PetscReal product[3])
{
  for (int d = 0; d < 3; d++) product[d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
}

/* This and the next three return squares of distances. */
static PetscReal ToSegment(const PetscReal a[3], const PetscReal b[3], const PetscReal x[3])
{
  PetscReal edge[3], offset[3], normal[3];

  Subtract(b, a, edge);
  Subtract(x, a, offset);
  const PetscReal along = Dot(offset, edge), length = Dot(edge, edge);

  if (along > 0 && along < length) {
    Cross(edge, offset, normal);
    return Dot(normal, normal) / length;
  }
  if (along > 0) Subtract(x, b, offset);
  return Dot(offset, offset);
}

static PetscReal ToTriangle(const Facet *facet, const PetscReal x[3])
{
  const PetscReal(*corner)[3] = facet->corner;
  PetscReal edge[3][3], normal[3], offset[3], inward[3], outside = PETSC_MAX_REAL;

  for (int k = 0; k < 3; k++) Subtract(corner[(k + 1) % 3], corner[k], edge[k]);
  Cross(edge[0], edge[1], normal);
  for (int k = 0; k < 3; k++) {
    Subtract(x, corner[k], offset);
    Cross(normal, edge[k], inward);
    if (Dot(inward, offset) >= 0) continue;
    const PetscReal to_edge = ToSegment(corner[k], corner[(k + 1) % 3], x);

    outside = PetscMin(outside, to_edge);
  }
  return outside < PETSC_MAX_REAL ? outside : PetscSqr(Dot(normal, offset)) / Dot(normal, normal);
}

static inline PetscReal ToFacet(PetscInt dim, const Facet *facet, const PetscReal x[3])
{
  return dim == 3 ? ToTriangle(facet, x) : ToSegment(facet->corner[0], facet->corner[dim - 1], x);
}

static inline PetscReal ToBox(const Box *box, const PetscReal x[3])
{
  PetscReal gap[3];

  for (int d = 0; d < 3; d++) {
    const PetscReal above = PetscMax(x[d], box->low[d]);

    gap[d] = x[d] - PetscMin(above, box->high[d]);
  }
  return Dot(gap, gap);
}

static Box BoundingBox(FacetTree tree, PetscInt start, PetscInt end)
{
  Box box;

  for (int d = 0; d < 3; d++) {
    box.low[d]  = PETSC_MAX_REAL;
    box.high[d] = PETSC_MIN_REAL;
    for (PetscInt f = start; f < end; f++) {
      for (PetscInt k = 0; k < tree->dim; k++) {
        box.low[d]  = PetscMin(box.low[d], tree->facet[f].corner[k][d]);
        box.high[d] = PetscMax(box.high[d], tree->facet[f].corner[k][d]);
      }
    }
  }
  return box;
}

static int CompareCentres(const void *left, const void *right, void *axis)
{
  const Facet *a = left, *b = right;
  PetscReal    difference = 0;

  for (int k = 0; k < 3; k++) difference += a->corner[k][*(int *)axis] - b->corner[k][*(int *)axis];
  return (difference > 0) - (difference < 0);
}

static PetscErrorCode Build(FacetTree tree, PetscInt node, PetscInt start, PetscInt end)
{
  const Box box  = BoundingBox(tree, start, end);
  int       axis = 0;

  PetscFunctionBeginUser;
  tree->box[node] = box;
  if (end - start <= LEAF_SIZE) PetscFunctionReturn(PETSC_SUCCESS);
  for (int d = 1; d < 3; d++)
    if (box.high[d] - box.low[d] > box.high[axis] - box.low[axis]) axis = d;
  PetscCall(PetscTimSort(end - start, tree->facet + start, sizeof(Facet), CompareCentres, &axis));
  PetscCall(Build(tree, 2 * node, start, (start + end) / 2));
  PetscCall(Build(tree, 2 * node + 1, (start + end) / 2, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FacetTreeCreate(PetscInt dim, PetscInt count, const Facet facet[], PetscInt group, FacetTree *result)
{
  FacetTree tree;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&tree));
  PetscCall(PetscMalloc2(count, &tree->facet, 2 * count + 2, &tree->box));
  tree->dim = dim;
  for (PetscInt f = 0; f < count; f++)
    if (facet[f].group == group) tree->facet[tree->count++] = facet[f];
  PetscCall(Build(tree, 1, 0, tree->count));
  *result = tree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FacetTreeDestroy(FacetTree *tree)
{
  PetscFunctionBeginUser;
  if (*tree) PetscCall(PetscFree2((*tree)->facet, (*tree)->box));
  PetscCall(PetscFree(*tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Search(FacetTree tree, PetscInt node, PetscInt start, PetscInt end, const PetscReal x[3], PetscReal *best)
{
  if (end - start <= LEAF_SIZE) {
    for (PetscInt f = start; f < end; f++) {
      const PetscReal square = ToFacet(tree->dim, &tree->facet[f], x);

      if (square >= *best) continue;
      *best         = square;
      tree->nearest = f;
    }
    return;
  }
  const PetscInt  range[3] = {start, (start + end) / 2, end};
  const PetscReal gap[2]   = {ToBox(&tree->box[2 * node], x), ToBox(&tree->box[2 * node + 1], x)};
  const int       near = gap[1] < gap[0], far = !near;

  if (gap[near] < *best) Search(tree, 2 * node + near, range[near], range[near + 1], x, best);
  if (gap[far] < *best) Search(tree, 2 * node + far, range[far], range[far + 1], x, best);
}

PetscReal FacetTreeDistance(FacetTree tree, const PetscReal x[3])
{
  PetscReal best = ToFacet(tree->dim, &tree->facet[tree->nearest], x);

  Search(tree, 1, 0, tree->count, x, &best);
  return PetscSqrtReal(best);
}
