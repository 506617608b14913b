/* The built-in meshes. */
#include "app/mesh/celllist.h"

static PetscErrorCode Allocate(PetscInt vertices, PetscInt cells, PetscInt facets, const char *const names[],
                               CellList *list)
{
  PetscFunctionBeginUser;
  list->vertices = vertices;
  PetscCall(PetscMalloc1(vertices * list->dim, &list->x));
  PetscCall(PetscCalloc1(cells, &list->cell));
  PetscCall(PetscCalloc1(facets, &list->facet));
  PetscCall(PetscCalloc1(list->groups, &list->group));
  for (PetscInt g = 0; g < list->groups; g++) {
    list->group[g].number = g + 1;
    PetscCall(PetscStrncpy(list->group[g].name, names[g], sizeof(list->group[g].name)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddSimplex(PetscInt corners, const PetscInt vertex[], PetscInt group, Simplex simplex[], PetscInt *count)
{
  Simplex *next = &simplex[(*count)++];

  for (PetscInt k = 0; k < corners; k++) next->vertex[k] = vertex[k];
  next->group  = group;
  next->number = *count;
}

/* Kuhn's subdivision of a cube: a simplex for each order in which a path from its first corner takes the axes. */
static void AddKuhnSimplices(PetscInt n, PetscInt corner, CellList *list)
{
  static const int orders[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
  const PetscInt   dim = list->dim, stride[3] = {1, n + 1, dim == 3 ? (n + 1) * (n + 1) : 1};

  for (int o = 0; o < (dim == 3 ? 6 : dim); o++) {
    const int first = orders[o][0], last = orders[o][dim - 1];
    PetscInt  path[4] = {corner};

    for (PetscInt k = 0; k < dim; k++) path[k + 1] = path[k] + stride[orders[o][k]];
    AddSimplex(dim + 1, path, 0, list->cell, &list->cells);
    if (corner / stride[last] % (n + 1) == 0) AddSimplex(dim, path, 2 * last + 1, list->facet, &list->facets);
    if (corner / stride[first] % (n + 1) == n - 1) AddSimplex(dim, path + 1, 2 * first + 2, list->facet, &list->facets);
  }
}

PetscErrorCode CellListCreateBox(PetscInt dim, PetscInt n, const PetscReal box[], CellList *list)
{
  static const char *const flat[6] = {"left", "right", "bottom", "top"};
  static const char *const solid[] = {"left", "right", "front", "back", "bottom", "top"};
  const PetscInt           layer   = (dim == 3 ? 6 : dim) * PetscPowInt(n, dim - 1);

  PetscFunctionBeginUser;
  *list = (CellList){.dim = dim, .groups = 2 * dim};
  PetscCall(Allocate(PetscPowInt(n + 1, dim), layer * n, 2 * layer, dim == 3 ? solid : flat, list));
  for (PetscInt v = 0; v < list->vertices; v++) {
    PetscBool starts_cube = PETSC_TRUE;

    for (PetscInt d = 0, rest = v; d < dim; d++, rest /= n + 1) {
      const PetscReal t = (PetscReal)(rest % (n + 1)) / n;

      list->x[dim * v + d] = t == 1 ? box[2 * d + 1] : box[2 * d] + t * (box[2 * d + 1] - box[2 * d]);
      if (t == 1) starts_cube = PETSC_FALSE;
    }
    if (starts_cube) AddKuhnSimplices(n, v, list);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ring 0 is the centre, and ring k has 6 k vertices. */
static PetscInt RingVertex(PetscInt ring, PetscInt i)
{
  return ring ? 1 + 3 * ring * (ring - 1) + i % (6 * ring) : 0;
}

static void AddRing(PetscInt ring, PetscInt rings, const PetscReal box[], CellList *list)
{
  const PetscReal radius = (box[1] - box[0]) / 2 * ring / rings;

  for (PetscInt i = 0; i < 6 * ring; i++) {
    const PetscInt  v = RingVertex(ring, i), next = RingVertex(ring, i + 1), j = i - i / ring;
    const PetscInt  outer[3] = {v, next, RingVertex(ring - 1, j)};
    const PetscInt  inner[3] = {next, RingVertex(ring - 1, j + 1), outer[2]};
    const PetscReal angle    = PETSC_PI * i / (3 * ring);

    list->x[2 * v]     = list->x[0] + radius * PetscCosReal(angle);
    list->x[2 * v + 1] = list->x[1] + radius * PetscSinReal(angle);
    AddSimplex(3, outer, 0, list->cell, &list->cells);
    if ((i + 1) % ring) AddSimplex(3, inner, 0, list->cell, &list->cells);
    if (ring == rings) AddSimplex(2, outer, 1, list->facet, &list->facets);
  }
}

PetscErrorCode CellListCreateDisc(PetscInt rings, const PetscReal box[], CellList *list)
{
  static const char *const names[6] = {"circle"};

  PetscFunctionBeginUser;
  *list = (CellList){.dim = 2, .groups = 1};
  PetscCall(Allocate(RingVertex(rings + 1, 0), 6 * rings * rings, 6 * rings, names, list));
  list->x[0] = (box[0] + box[1]) / 2;
  list->x[1] = (box[2] + box[3]) / 2;
  for (PetscInt ring = 1; ring <= rings; ring++) AddRing(ring, rings, box, list);
  PetscFunctionReturn(PETSC_SUCCESS);
}
