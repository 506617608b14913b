/* The patch problems of vimgpatch.h for P1 elements: the same integrals as the whole problem's, on fewer cells. */
#include <petsc/private/hashmapi.h>
#include "fem/space.h"

typedef struct {
  VIMGPart     part;
  PetscInt    *entry;    /* of each position in the region */
  PetscInt    *position; /* of each entry in the solver's values, or -1 for a Dirichlet value */
  PetscScalar *u, *work; /* fields; work is zero between calls */

  /* The last patch, since solvers come back to it many times. */
  PetscInt  n, *patch, *patch_entry;
  PetscInt *row;             /* for each entry, its place in the patch or -1 */
  PetscInt  cells, *cell;    /* that touch the patch */
  PetscInt  reached, *reach; /* the nodes of those cells */
  char     *has_cell, *has_node;
} Region;

/* Finds where the region's unknowns are in the part. The part's other unknowns are the halo. */
static PetscErrorCode Locate(Region *region, IS unknowns, const PetscInt unknown[], IS *halo)
{
  const PetscInt  entries = region->part.nodes * region->part.fem->components;
  const PetscInt *wanted;
  PetscInt        size, others = 0, *other;
  PetscHMapI      position_of;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(unknowns, &size));
  PetscCall(ISGetIndices(unknowns, &wanted));
  PetscCall(PetscHMapICreate(&position_of));
  for (PetscInt k = 0; k < size; k++) PetscCall(PetscHMapISet(position_of, wanted[k], k));
  PetscCall(ISRestoreIndices(unknowns, &wanted));
  PetscCall(PetscMalloc1(entries, &other));
  for (PetscInt i = 0; i < entries; i++) {
    PetscCall(PetscHMapIGet(position_of, unknown[i], &region->position[i]));
    if (region->position[i] >= 0) region->entry[region->position[i]] = i;
    else if (unknown[i] >= 0) {
      region->position[i] = size + others;
      other[others++]     = unknown[i];
    }
    region->row[i] = -1;
  }
  PetscCall(PetscHMapIDestroy(&position_of));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, others, other, PETSC_OWN_POINTER, halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(DM dm, IS unknowns, IS *halo, void **result, PETSC_UNUSED void *ctx)
{
  VIMGSpace *space;
  Region    *r;
  PetscInt   size, *unknown;

  PetscFunctionBegin;
  PetscCall(VIMGGetSpace(dm, VIMG_SAMPLED, &space));
  PetscCall(PetscNew(&r));
  PetscCall(VIMGSpaceGather(space, unknowns, &r->part, &unknown, &r->u));
  PetscCall(VIMGPartFindStars(&r->part));
  PetscCall(ISGetLocalSize(unknowns, &size));
  const PetscInt nodes = r->part.nodes, entries = nodes * r->part.fem->components;

  PetscCall(PetscMalloc7(size, &r->entry, size, &r->patch, size, &r->patch_entry, entries, &r->position, entries,
                         &r->row, r->part.cells, &r->cell, nodes, &r->reach));
  PetscCall(PetscCalloc3(entries, &r->work, r->part.cells, &r->has_cell, nodes, &r->has_node));
  PetscCall(Locate(r, unknowns, unknown, halo));
  PetscCall(VIMGFree(unknown));
  *result = r;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Region *r = (Region *)data;

  PetscFunctionBegin;
  PetscCall(VIMGPartReset(&r->part));
  PetscCall(PetscFree7(r->entry, r->patch, r->patch_entry, r->position, r->row, r->cell, r->reach));
  PetscCall(PetscFree3(r->work, r->has_cell, r->has_node));
  PetscCall(VIMGFree(r->u));
  PetscCall(PetscFree(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddCell(Region *r, PetscInt cell)
{
  r->has_cell[cell]   = 1;
  r->cell[r->cells++] = cell;
  for (PetscInt a = 0, corners = r->part.dim + 1; a < corners; a++) {
    const PetscInt node = r->part.corner[cell * corners + a];

    if (!r->has_node[node]) r->reach[r->reached++] = node;
    r->has_node[node] = 1;
  }
}

static void FindCells(Region *r, PetscInt n, const PetscInt patch[])
{
  const VIMGPart *part = &r->part;

  for (PetscInt k = 0; k < r->n; k++) r->row[r->patch_entry[k]] = -1;
  r->n     = n;
  r->cells = r->reached = 0;
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt i = r->entry[patch[k]], node = i / part->fem->components;

    r->patch[k]       = patch[k];
    r->patch_entry[k] = i;
    r->row[i]         = k;
    for (PetscInt s = part->star_start[node]; s < part->star_start[node + 1]; s++)
      if (!r->has_cell[part->star[s]]) AddCell(r, part->star[s]);
  }
  for (PetscInt k = 0; k < r->cells; k++) r->has_cell[r->cell[k]] = 0;
  for (PetscInt k = 0; k < r->reached; k++) r->has_node[r->reach[k]] = 0;
}

/* Selects the patch's terms, and brings r->u up to date wherever they look. */
static VIMGSelection Select(Region *r, PetscInt n, const PetscInt patch[], const PetscScalar u[])
{
  const PetscInt nc = r->part.fem->components;

  if (n != r->n || (n && memcmp(patch, r->patch, (size_t)n * sizeof(*patch)) != 0)) FindCells(r, n, patch);
  for (PetscInt k = 0; k < r->reached; k++)
    for (PetscInt i = r->reach[k] * nc; i < (r->reach[k] + 1) * nc; i++)
      if (r->position[i] >= 0) r->u[i] = u[r->position[i]];
  return (VIMGSelection){r->cells, n, r->cell, r->patch_entry};
}

static PetscErrorCode CreateHessian(const Region *r, Mat *hessian)
{
  VIMGCSR pattern = {.n = r->n, .row = r->row};

  PetscFunctionBegin;
  PetscCall(VIMGPartFindPattern(&r->part, r->patch_entry, &pattern));
  PetscCall(MatCreate(PETSC_COMM_SELF, hessian));
  PetscCall(MatSetSizes(*hessian, r->n, r->n, r->n, r->n));
  PetscCall(MatSetType(*hessian, MATSEQAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*hessian, pattern.start, pattern.column, NULL));
  PetscCall(MatSetOption(*hessian, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetOption(*hessian, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  PetscCall(VIMGFree(pattern.start));
  PetscCall(VIMGFree(pattern.column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integrals, with the Hessian written straight into the matrix's arrays. */
static PetscErrorCode IntegrateWithHessian(const Region *r, const VIMGSelection *selection, VIMGIntegrals out,
                                           Mat hessian)
{
  VIMGCSR         matrix = {.row = r->row};
  const PetscInt *start, *column;
  PetscBool       got;

  PetscFunctionBegin;
  PetscCall(MatZeroEntries(hessian));
  PetscCall(MatGetRowIJ(hessian, 0, PETSC_FALSE, PETSC_FALSE, &matrix.n, &start, &column, &got));
  PetscCheck(got && matrix.n == r->n, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The Hessian belongs to another patch");
  PetscCall(MatSeqAIJGetArray(hessian, &matrix.value));
  matrix.start  = (PetscInt *)start;
  matrix.column = (PetscInt *)column;
  out.jacobian  = &matrix;
  PetscCall(VIMGPartIntegrate(&r->part, selection, &out));
  PetscCall(MatSeqAIJRestoreArray(hessian, &matrix.value));
  PetscCall(MatRestoreRowIJ(hessian, 0, PETSC_FALSE, PETSC_FALSE, &matrix.n, &start, &column, &got));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(void *data, PetscInt n, const PetscInt patch[], const PetscScalar u[], PetscReal *energy,
                               PetscScalar gradient[], Mat *hessian)
{
  Region             *r         = (Region *)data;
  const PetscInt      nc        = r->part.fem->components;
  const VIMGSelection selection = Select(r, n, patch, u);
  const VIMGIntegrals out       = {.u        = r->u,
                                   .energy   = energy,
                                   .residual = gradient ? r->work : NULL,
                                   .scale =
                                       VIMGPartFindScale(&r->part, &selection, r->u, hessian ? PETSC_TRUE : PETSC_FALSE)};

  PetscFunctionBeginHot;
  if (energy) *energy = 0.0;
  if (hessian && !*hessian) PetscCall(CreateHessian(r, hessian));
  if (hessian) PetscCall(IntegrateWithHessian(r, &selection, out, *hessian));
  else PetscCall(VIMGPartIntegrate(&r->part, &selection, &out));
  if (!gradient) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < n; k++) gradient[k] = r->work[r->patch_entry[k]];
  for (PetscInt c = 0; c < nc; c++)
    for (PetscInt k = 0; k < r->reached; k++) r->work[r->reach[k] * nc + c] = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Differentiate(void *data, PetscInt n, const PetscInt patch[], const PetscScalar u[],
                                    const PetscScalar direction[], PetscReal *slope, PetscReal *curvature)
{
  Region             *r         = (Region *)data;
  const VIMGSelection selection = Select(r, n, patch, u);
  const VIMGIntegrals out       = {.u         = r->u,
                                   .scale     = VIMGPartFindScale(&r->part, &selection, r->u, PETSC_TRUE),
                                   .direction = r->work,
                                   .slope     = slope,
                                   .curvature = curvature};

  PetscFunctionBeginHot;
  *slope = *curvature = 0.0;
  for (PetscInt k = 0; k < n; k++) r->work[r->patch_entry[k]] = direction[k];
  PetscCall(VIMGPartIntegrate(&r->part, &selection, &out));
  for (PetscInt k = 0; k < n; k++) r->work[r->patch_entry[k]] = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const VIMGPatchOps VIMGFEMPatchOps = {Create, Evaluate, Differentiate, Destroy};
