/*
  Transport between two obstacles on a DMDA of the unit square, as a PETSc user would write it:

    -Lap u + b . grad u = 4 |b| sin(2 pi x) sin(2 pi y),    |u| <= 0.3,    u = 0 on the boundary.

  The differences are central, with the least added diffusion that keeps the couplings negative. On one mesh this is the
  command's problem "transport".
*/
#pragma once

#include <petscdmda.h>
#include "check.h"

typedef struct {
  PetscReal drift[2];
  PetscBool central;   /* no diffusion is added */
  PetscBool pointwise; /* the rows are divided by h^2 */
} Transport;

static const int transport_di[5] = {0, -1, 1, 0, 0}, transport_dj[5] = {0, 0, 0, -1, 1};

static inline PetscBool IsInterior(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return (PetscBool)(i > 0 && j > 0 && i < grid->mx - 1 && j < grid->my - 1);
}

/* Returns the weight of the source. */
static inline PetscReal TransportStencil(const Transport *transport, const DMDALocalInfo *grid, PetscScalar a[5])
{
  const PetscReal h = 1.0 / (PetscReal)(grid->mx - 1), scale = transport->pointwise ? 1 / (h * h) : 1.0;

  a[0] = 0.0;
  for (int d = 0; d < 2; d++) {
    const PetscReal flow      = transport->drift[d] * h / 2,
                    diffusion = transport->central ? 1.0 : PetscMax(1.0, PetscAbsReal(flow));

    a[2 * d + 1] = scale * (-diffusion - flow);
    a[2 * d + 2] = scale * (-diffusion + flow);
    a[0] += scale * 2 * diffusion;
  }
  return scale * h * h * 4 * PetscHypotReal(transport->drift[0], transport->drift[1]);
}

static inline PetscErrorCode TransportResidual(DMDALocalInfo *grid, void *values, void *residual, void *transport)
{
  PetscScalar **u = values, **F = residual, a[5], *wave;

  PetscFunctionBeginUser;
  const PetscReal weight = TransportStencil(transport, grid, a);
  PetscCall(PetscMalloc1(grid->mx, &wave));
  for (PetscInt i = 0; i < grid->mx; i++)
    wave[i] = PetscSinReal(2 * PETSC_PI * (PetscReal)i / (PetscReal)(grid->mx - 1));
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      F[j][i] = a[0] * u[j][i];
      if (!IsInterior(grid, i, j)) continue;
      F[j][i] += a[1] * u[j][i - 1] + a[2] * u[j][i + 1] + a[3] * u[j - 1][i] + a[4] * u[j + 1][i];
      F[j][i] -= weight * wave[i] * wave[j];
    }
  }
  PetscCall(PetscFree(wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode TransportJacobian(DMDALocalInfo *grid, PETSC_UNUSED void *values, PETSC_UNUSED Mat J,
                                               Mat P, void *transport)
{
  PetscScalar a[5];
  MatStencil  columns[5];

  PetscFunctionBeginUser;
  TransportStencil(transport, grid, a);
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      for (int k = 0; k < 5; k++) columns[k] = (MatStencil){0, j + transport_dj[k], i + transport_di[k], 0};
      PetscCall(MatSetValuesStencil(P, 1, columns, IsInterior(grid, i, j) ? 5 : 1, columns, a, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode TransportBounds(PETSC_UNUSED SNES snes, Vec lower, Vec upper)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(lower, -0.3));
  PetscCall(VecSet(upper, 0.3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An SNESVIMG on a grid of nodes^2, which has not read its options. */
static inline PetscErrorCode CreateTransport(Transport *transport, PetscInt nodes, SNES *snes)
{
  DM da;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, nodes, nodes,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, TransportResidual, transport));
  PetscCall(DMDASNESSetJacobianLocal(da, TransportJacobian, transport));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes));
  PetscCall(SNESSetDM(*snes, da));
  PetscCall(SNESVISetComputeVariableBounds(*snes, TransportBounds));
  PetscCall(SNESSetType(*snes, SNESVIMG));
  /* In PETSc 3.18 the callbacks of a grid sequence point into the first grid. */
  PetscCall(PetscObjectCompose((PetscObject)*snes, "first grid", (PetscObject)da));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}
