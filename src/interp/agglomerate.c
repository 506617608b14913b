/* Agglomeration of small levels onto fewer ranks. The global order stays, so only the prolongations' layouts change. */
#include "interp/agglomerate.h"
#include "sys/parallel.h"

/* Groups of 2, 4, 8... neighbouring ranks give their unknowns to their first, so a rank that is idle stays so. */
static PetscErrorCode CountOwnUnknowns(PetscLayout layout, PetscInt least, PetscInt *n, PetscBool *merged)
{
  const PetscMPIInt owners = VIMGCountOwners(layout);
  PetscMPIInt       rank, group = 1;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(layout->comm, &rank));
  *merged = (PetscBool)(owners > 1 && layout->N / owners < least);
  while (*merged && group < layout->size && layout->N / ((layout->size - 1) / group + 1) < least) group *= 2;
  *n = rank % group ? 0 : layout->range[PetscMin(rank + group, layout->size)] - layout->range[rank];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(const VIMGSparse *P, PetscLayout rows, PetscInt n, VIMGSparse *moved)
{
  Mat      from, to;
  IS       own_rows, own_columns;
  PetscInt end;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, rows->comm));
  PetscCall(ISCreateStride(rows->comm, rows->n, rows->rstart, 1, &own_rows));
  PetscCall(ISCreateStride(rows->comm, n, end - n, 1, &own_columns));
  PetscCall(VIMGSparseToMat(P, &from));
  PetscCall(MatCreateSubMatrix(from, own_rows, own_columns, MAT_INITIAL_MATRIX, &to));
  PetscCall(VIMGSparseCopyWeights(P->columns->comm, to, PETSC_FALSE, moved));
  moved->block = P->block;
  PetscCall(MatDestroy(&to));
  PetscCall(MatDestroy(&from));
  PetscCall(ISDestroy(&own_columns));
  PetscCall(ISDestroy(&own_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGAgglomerate(const VIMGSparse *P, PetscLayout rows, PetscInt least, VIMGSparse *moved)
{
  PetscBool move;
  PetscInt  n;

  PetscFunctionBegin;
  *moved = (VIMGSparse){0};
  PetscCall(CountOwnUnknowns(P->columns, least, &n, &move));
  if (move)
    PetscCall(PetscInfo(
        NULL, "Agglomerating a level of %" PetscInt_FMT " unknowns on %d ranks; this one gets %" PetscInt_FMT "\n",
        P->columns->N, VIMGCountOwners(P->columns), n));
  if (P->rows.m != rows->n) move = PETSC_TRUE;
  PetscCall(VIMGAnyRank(rows->comm, &move));
  if (move) PetscCall(Move(P, rows, n, moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
