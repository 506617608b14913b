#include "app/mesh/celllist.h"

static int CompareVertices(const void *left, const void *right)
{
  const Simplex *a = left, *b = right;

  for (int k = 0; k < 4; k++)
    if (a->vertex[k] != b->vertex[k]) return a->vertex[k] < b->vertex[k] ? -1 : 1;
  return 0;
}

/* Format 2.2 repeats a cell for each group that it is in. */
static PetscErrorCode DropRepeatedCells(CellList *list)
{
  PetscInt kept = 0;

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < list->cells; c++) PetscCall(PetscSortInt(list->dim + 1, list->cell[c].vertex));
  qsort(list->cell, (size_t)list->cells, sizeof(Simplex), CompareVertices);
  for (PetscInt c = 0; c < list->cells; c++)
    if (!kept || CompareVertices(&list->cell[kept - 1], &list->cell[c])) list->cell[kept++] = list->cell[c];
  list->cells = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Renumber(PetscInt count, PetscInt corners, const PetscInt number[], Simplex simplex[])
{
  for (PetscInt s = 0; s < count; s++)
    for (PetscInt k = 0; k < corners; k++) simplex[s].vertex[k] = number[simplex[s].vertex[k]];
}

/* A facet's vertex that no cell uses becomes -1. */
static PetscErrorCode DropUnusedVertices(CellList *list)
{
  const PetscInt dim = list->dim;
  PetscInt      *number, kept = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(list->vertices, &number));
  for (PetscInt c = 0; c < list->cells; c++)
    for (PetscInt k = 0; k <= dim; k++) number[list->cell[c].vertex[k]] = 1;
  for (PetscInt v = 0; v < list->vertices; v++) {
    number[v] = number[v] ? kept++ : -1;
    if (number[v] >= 0) PetscCall(PetscArraymove(&list->x[dim * number[v]], &list->x[dim * v], dim));
  }
  list->vertices = kept;
  Renumber(list->cells, dim + 1, number, list->cell);
  Renumber(list->facets, dim, number, list->facet);
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The determinant of the edges from the first vertex, or zero if rounding the coordinates could account for it. */
static PetscReal Determinant(const CellList *list, const Simplex *cell)
{
  const PetscInt dim     = list->dim;
  PetscReal      e[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, longest = 0, farthest = 0;

  for (PetscInt k = 0; k < dim; k++) {
    for (PetscInt d = 0; d < dim; d++) {
      const PetscReal x = list->x[dim * cell->vertex[k + 1] + d];

      e[k][d]  = x - list->x[dim * cell->vertex[0] + d];
      longest  = PetscMax(longest, PetscAbsReal(e[k][d]));
      farthest = PetscMax(farthest, PetscAbsReal(x));
    }
  }
  const PetscReal value = e[0][0] * (e[1][1] * e[2][2] - e[1][2] * e[2][1]) -
                          e[0][1] * (e[1][0] * e[2][2] - e[1][2] * e[2][0]) +
                          e[0][2] * (e[1][0] * e[2][1] - e[1][1] * e[2][0]);
  const PetscReal noise = 8 * PETSC_MACHINE_EPSILON * (farthest + longest) * PetscPowRealInt(longest, dim - 1);

  return PetscAbsReal(value) > noise ? value : 0;
}

static PetscErrorCode OrientCells(const char name[], CellList *list)
{
  static const char *const measure[] = {"", "length", "area", "volume"};

  PetscFunctionBeginUser;
  for (Simplex *cell = list->cell; cell < list->cell + list->cells; cell++) {
    const PetscReal determinant = Determinant(list, cell);
    const PetscInt  first       = cell->vertex[0];

    Require(determinant != 0, "%s: element %" PetscInt64_FMT " is a degenerate cell, of zero %s", name, cell->number,
            measure[list->dim]);
    /* DMPlex's tetrahedra are left-handed. */
    if ((determinant > 0) == (list->dim < 3)) continue;
    cell->vertex[0] = cell->vertex[1];
    cell->vertex[1] = first;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellListRepair(const char name[], CellList *list)
{
  PetscFunctionBeginUser;
  PetscCall(DropRepeatedCells(list));
  PetscCall(DropUnusedVertices(list));
  PetscCall(OrientCells(name, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CellListDestroy(CellList *list)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(list->x));
  PetscCall(PetscFree(list->cell));
  PetscCall(PetscFree(list->facet));
  PetscCall(PetscFree(list->group));
  PetscFunctionReturn(PETSC_SUCCESS);
}
