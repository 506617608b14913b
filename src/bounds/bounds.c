#include "bounds/bounds.h"

PetscErrorCode VIMGCheckBounds(Vec lower, Vec upper)
{
  const PetscScalar *l, *u;
  PetscInt           start, end, i;
  double             pair[2] = {0.0, 0.0};

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(lower, &start, &end));
  PetscCall(VecGetArrayRead(lower, &l));
  PetscCall(VecGetArrayRead(upper, &u));
  for (i = 0; i < end - start; i++) {
    if (l[i] <= u[i] && l[i] < PETSC_INFINITY && u[i] > PETSC_NINFINITY) continue;
    pair[0] = (double)l[i];
    pair[1] = (double)u[i];
    break;
  }
  PetscCall(VecRestoreArrayRead(lower, &l));
  PetscCall(VecRestoreArrayRead(upper, &u));
  const char *fault = pair[0] > pair[1] ? "cross" : (pair[0] <= pair[1] ? "leave no finite value" : "are not numbers");
  PetscCall(VIMGCheckAll((PetscBool)(i == end - start), PetscObjectComm((PetscObject)lower), PETSC_ERR_ARG_OUTOFRANGE,
                         "The bounds at index %" PetscInt_FMT " %s: lower %g, upper %g", start + i, fault, pair[0],
                         pair[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGCountBounded(Vec lower, Vec upper, PetscInt *count)
{
  const PetscScalar *l, *u;
  PetscInt           n, bounded = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(lower, &n));
  PetscCall(VecGetArrayRead(lower, &l));
  PetscCall(VecGetArrayRead(upper, &u));
  for (PetscInt i = 0; i < n; i++) bounded += l[i] > PETSC_NINFINITY || u[i] < PETSC_INFINITY;
  PetscCall(VecRestoreArrayRead(lower, &l));
  PetscCall(VecRestoreArrayRead(upper, &u));
  PetscCallAllreduce(&bounded, count, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGPointsOpen(Vec lower, Vec upper, Vec x, Vec y, Vec result, VIMGPoints *points)
{
  PetscFunctionBegin;
  *points = (VIMGPoints){.vectors = {lower, upper, x, y, result}};
  PetscCall(VecGetLocalSize(lower, &points->n));
  if (result) PetscCall(VecGetArray(result, &points->result));
  const PetscScalar **arrays[] = {&points->lower, &points->upper, &points->x, &points->y};
  for (PetscInt k = 0; k < 4; k++) {
    if (points->vectors[k] == result) *arrays[k] = points->result;
    else if (points->vectors[k]) PetscCall(VecGetArrayRead(points->vectors[k], arrays[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGPointsClose(VIMGPoints *points)
{
  const PetscScalar **arrays[] = {&points->lower, &points->upper, &points->x, &points->y};
  Vec                 result   = points->vectors[4];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 4; k++) {
    if (points->vectors[k] && points->vectors[k] != result)
      PetscCall(VecRestoreArrayRead(points->vectors[k], arrays[k]));
  }
  if (result) PetscCall(VecRestoreArray(result, &points->result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGProject(Vec x, Vec lower, Vec upper)
{
  VIMGPoints p;

  PetscFunctionBegin;
  PetscCall(VIMGPointsOpen(lower, upper, x, NULL, x, &p));
  for (PetscInt i = 0; i < p.n; i++) p.result[i] = VIMGClamp(p.x[i], p.lower[i], p.upper[i]);
  PetscCall(VIMGPointsClose(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGAddStep(Vec x, PetscReal alpha, Vec step, Vec lower, Vec upper, Vec result)
{
  VIMGPoints p;

  PetscFunctionBegin;
  PetscCall(VIMGPointsOpen(lower, upper, x, step, result, &p));
  for (PetscInt i = 0; i < p.n; i++) p.result[i] = VIMGLand(p.x[i], alpha * p.y[i], p.lower[i], p.upper[i]);
  PetscCall(VIMGPointsClose(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGComplementarityNorm(Vec x, Vec F, Vec lower, Vec upper, PetscReal *norm)
{
  VIMGPoints p;
  PetscReal  sum = 0.0;

  PetscFunctionBegin;
  PetscCall(VIMGPointsOpen(lower, upper, x, F, NULL, &p));
  for (PetscInt i = 0; i < p.n; i++) {
    /* A product, so that an infinite entry shows even where it binds. */
    const PetscScalar f = p.y[i] * (VIMGIsBinding(p.x[i], p.y[i], p.lower[i], p.upper[i]) ? 0.0 : 1.0);

    sum += f * f;
  }
  PetscCall(VIMGPointsClose(&p));
  PetscCallAllreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)x));
  *norm = PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGFreeResidual(Vec x, Vec F, Vec lower, Vec upper, Vec result)
{
  VIMGPoints p;

  PetscFunctionBegin;
  PetscCall(VIMGPointsOpen(lower, upper, x, F, result, &p));
  for (PetscInt i = 0; i < p.n; i++) p.result[i] = VIMGIsBinding(p.x[i], p.y[i], p.lower[i], p.upper[i]) ? 0.0 : p.y[i];
  PetscCall(VIMGPointsClose(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGNaturalResidual(Vec x, Vec diagonal, Vec lower, Vec upper, Vec F)
{
  VIMGPoints p;

  PetscFunctionBegin;
  PetscCall(VIMGPointsOpen(lower, upper, x, diagonal, F, &p));
  for (PetscInt i = 0; i < p.n; i++)
    p.result[i] = VIMGNaturalEntry(p.x[i], p.result[i], p.y[i], p.lower[i], p.upper[i]);
  PetscCall(VIMGPointsClose(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}
