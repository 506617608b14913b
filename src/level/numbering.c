#include "level/numbering.h"

PetscErrorCode VIMGNumberingCreate(PetscLayout layout, VIMGNumbering *numbering)
{
  PetscFunctionBegin;
  *numbering = (VIMGNumbering){0};
  PetscCall(PetscLayoutReference(layout, &numbering->layout));
  PetscCall(VIMGMalloc1(layout->n + 1, &numbering->order));
  PetscCall(VIMGMalloc1(layout->n, &numbering->slot));
  PetscCall(PetscHMapICreate(&numbering->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGNumberingDestroy(VIMGNumbering *numbering)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&numbering->layout));
  PetscCall(VIMGFree(numbering->order));
  PetscCall(VIMGFree(numbering->slot));
  PetscCall(PetscHMapIDestroy(&numbering->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGNumberingAddGhost(VIMGNumbering *numbering, PetscInt global, VIMGIndex *local)
{
  PetscInt number;

  PetscFunctionBegin;
  PetscCall(PetscHMapIGet(numbering->ghost, global, &number));
  if (number < 0) {
    number = numbering->ghosts++;
    PetscCall(PetscHMapISet(numbering->ghost, global, number));
  }
  *local = numbering->slots + (VIMGIndex)number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGLocalizeAll(VIMGNumbering *numbering, PetscInt n, PetscInt index[])
{
  VIMGIndex local;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(VIMGLocalize(numbering, index[k], &local));
    index[k] = local;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ListGhosts(const VIMGNumbering *numbering, PetscInt global[])
{
  PetscHashIter at;

  PetscHashIterBegin(numbering->ghost, at);
  while (!PetscHashIterAtEnd(numbering->ghost, at)) {
    PetscInt index, number;

    PetscHashIterGetKey(numbering->ghost, at, index);
    PetscHashIterGetVal(numbering->ghost, at, number);
    global[number] = index;
    PetscHashIterNext(numbering->ghost, at);
  }
}

PetscErrorCode VIMGNumberingCreateGlobals(const VIMGNumbering *numbering, PetscInt *global[])
{
  PetscLayout layout = numbering->layout;

  PetscFunctionBegin;
  PetscCall(VIMGMalloc1(numbering->slots + numbering->ghosts + 1, global));
  for (VIMGIndex i = 0; i < numbering->slots; i++) (*global)[i] = -1;
  for (PetscInt row = 0; row < layout->n; row++) (*global)[numbering->slot[row]] = layout->rstart + row;
  ListGhosts(numbering, *global + numbering->slots);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGNumberingCreateSF(const VIMGNumbering *numbering, PetscSF *sf)
{
  const VIMGIndex    n = numbering->ghosts;
  const PetscSFNode *owner;
  PetscSFNode       *root;
  PetscSF            rows;
  PetscInt          *global;
  VIMGIndex         *slot;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &global, n, &slot));
  ListGhosts(numbering, global);
  PetscCall(PetscSFCreate(numbering->layout->comm, &rows));
  PetscCall(PetscSFSetGraphLayout(rows, numbering->layout, n, NULL, PETSC_OWN_POINTER, global));
  PetscCall(VIMGBroadcast(rows, MPI_INT, numbering->slot, slot));
  PetscCall(PetscSFGetGraph(rows, NULL, NULL, NULL, &owner));
  PetscCall(PetscMalloc1(n, &root));
  for (VIMGIndex i = 0; i < n; i++) root[i] = (PetscSFNode){owner[i].rank, slot[i]};
  PetscCall(PetscSFCreate(numbering->layout->comm, sf));
  PetscCall(PetscSFSetGraph(*sf, numbering->slots, n, NULL, PETSC_OWN_POINTER, root, PETSC_OWN_POINTER));
  PetscCall(PetscSFDestroy(&rows));
  PetscCall(PetscFree2(global, slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCreateEntrySF(PetscSF rows, PetscInt root_entries, PetscInt n, const PetscInt start[],
                                 const PetscInt remote_start[], PetscSF *entries)
{
  const PetscSFNode *owner;
  const PetscInt    *leaf;
  PetscSFNode       *root;
  PetscInt           leaves;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(rows, NULL, &leaves, &leaf, &owner));
  PetscCall(PetscMalloc1(start[n], &root));
  for (PetscInt l = 0; l < leaves; l++) {
    const PetscInt i = leaf ? leaf[l] : l;

    for (PetscInt k = start[i]; k < start[i + 1]; k++)
      root[k] = (PetscSFNode){owner[l].rank, remote_start[i] + k - start[i]};
  }
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)rows), entries));
  PetscCall(PetscSFSetGraph(*entries, root_entries, start[n], NULL, PETSC_OWN_POINTER, root, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}
