#include "mg/coarsen/coarsener.h"
#include "mg/coarsen/methods.h"
#include "level/tuning.h"

static PetscErrorCode CopyModes(MatNullSpace modes, VIMGCoarsener *coarsener)
{
  const PetscInt rows = coarsener->layout->n;
  const Vec     *vector;
  PetscInt       n;
  PetscBool      constant;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(modes, &constant, &n, &vector));
  coarsener->modes = n + (constant ? 1 : 0);
  if (!coarsener->modes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGMalloc1(rows * coarsener->modes, &coarsener->data));
  for (PetscInt row = 0; constant && row < rows; row++) coarsener->data[row * coarsener->modes] = 1.0;
  for (PetscInt k = 0, place = coarsener->modes - n; k < n; k++, place++) {
    const PetscScalar *value;
    PetscInt           size;

    PetscCall(VecGetLocalSize(vector[k], &size));
    PetscCall(VIMGCheckAll((PetscBool)(size == rows), coarsener->layout->comm, PETSC_ERR_ARG_SIZ,
                           "A vector of the near null space has %" PetscInt_FMT
                           " local rows, but the matrix has %" PetscInt_FMT,
                           size, rows));
    PetscCall(VecGetArrayRead(vector[k], &value));
    for (PetscInt row = 0; row < rows; row++) coarsener->data[row * coarsener->modes + place] = value[row];
    PetscCall(VecRestoreArrayRead(vector[k], &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCoarsenerCreate(const VIMGOperator *op, MatNullSpace modes, VIMGCoarsener *coarsener)
{
  PetscLayout layout = op->numbering.layout;

  PetscFunctionBegin;
  *coarsener = (VIMGCoarsener){0};
  PetscCall(PetscLayoutReference(layout, &coarsener->layout));
  if (modes) PetscCall(CopyModes(modes, coarsener));
  if (coarsener->modes || op->fields == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VIMGMalloc1(layout->n, &coarsener->data));
  for (PetscInt row = 0; row < layout->n; row++) coarsener->data[row] = (PetscScalar)(row % op->fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends the data after their rows. */
static PetscErrorCode Follow(VIMGCoarsener *coarsener, PetscLayout layout)
{
  const PetscInt width = PetscMax(coarsener->modes, 1);
  PetscScalar   *moved;
  PetscInt      *row;
  PetscSF        sf;
  PetscBool      same;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCompare(coarsener->layout, layout, &same));
  if (same || !coarsener->data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(layout->n, &row));
  for (PetscInt k = 0; k < layout->n; k++) row[k] = layout->rstart + k;
  PetscCall(PetscSFCreate(layout->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, coarsener->layout, layout->n, NULL, PETSC_OWN_POINTER, row));
  PetscCall(VIMGMalloc1(layout->n * width, &moved));
  PetscCall(VIMGBroadcastRows(sf, width, coarsener->data, moved));
  PetscCall(VIMGFree(coarsener->data));
  coarsener->data = moved;
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscFree(row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both methods read the couplings of a row against a positive diagonal. A Galerkin operator may have empty rows. */
static PetscBool IsSuited(const VIMGOperator *op)
{
  for (PetscInt row = 0; row < op->numbering.layout->n; row++) {
    const VIMGIndex i = op->numbering.slot[row];

    if (!op->isolated[i] &&
        !(op->galerkin ? isgreaterequal(op->A.diagonal[i], 0.0) : isgreater(op->A.diagonal[i], 0.0)))
      return PETSC_FALSE;
  }
  return (PetscBool)!op->spoilt;
}

PetscErrorCode VIMGCoarsenerApply(VIMGCoarsener *coarsener, const VIMGOperator *op, VIMGSparse *P)
{
  const PetscInt rows     = op->numbering.layout->N;
  PetscBool      unsuited = (PetscBool)!IsSuited(op);

  PetscFunctionBegin;
  *P = (VIMGSparse){0};
  PetscCall(VIMGAnyRank(op->comm, &unsuited));
  if (unsuited) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Follow(coarsener, op->numbering.layout));
  if (coarsener->modes) PetscCall(VIMGCoarsenByAggregation(op, coarsener->modes, &coarsener->data, P));
  else PetscCall(VIMGCoarsenClassically(op, &coarsener->data, P));
  PetscCall(PetscLayoutReference(P->columns, &coarsener->layout));
  PetscCall(PetscInfo(NULL, "%s coarsening takes %" PetscInt_FMT " unknowns to %" PetscInt_FMT "\n",
                      coarsener->modes ? "Smoothed-aggregation" : "Classical", rows, P->columns->N));
  if (!P->columns->N || (PetscReal)P->columns->N > VIMG_STAGNATION * (PetscReal)rows) PetscCall(VIMGSparseDestroy(P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCoarsenerDestroy(VIMGCoarsener *coarsener)
{
  PetscFunctionBegin;
  PetscCall(VIMGFree(coarsener->data));
  PetscCall(PetscLayoutDestroy(&coarsener->layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}
