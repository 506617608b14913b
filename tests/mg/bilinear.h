/* Problems with bounds and a manufactured solution, in bilinear elements on the unit square, and cycles to solve them. */
#pragma once

#include <petscdmda.h>
#include "check.h"
#include "interp/sources.h"
#include "mg/cycles.h"

/* A basis function at a point. */
typedef struct {
  PetscReal value, x, y;
  PetscInt  field;
} Basis;

typedef PetscScalar Form(PetscReal x, PetscReal y, PetscReal h, Basis test, Basis trial);

typedef struct {
  DM             da;
  Vec            exact;
  VIMGBoxProblem box;
  VIMGHierarchy  hierarchy;
} Square;

static const VIMGSchedule schedule = {.presweeps = 2, .postsweeps = 2, .level_damping = 1.0, .smoother_damping = 1.0};

static inline PetscScalar Laplace(PETSC_UNUSED PetscReal x, PETSC_UNUSED PetscReal y, PETSC_UNUSED PetscReal h, Basis v,
                                  Basis u)
{
  return u.x * v.x + u.y * v.y;
}

static inline Basis Evaluate(PetscInt k, PetscReal s, PetscReal t, PetscReal h)
{
  const PetscReal along = k & 1 ? s : 1.0 - s, up = k & 2 ? t : 1.0 - t;

  return (Basis){along * up, (k & 1 ? up : -up) / h, (k & 2 ? along : -along) / h, k / 4};
}

/* With dirichlet, the rows and columns of the boundary are left with their diagonal. */
static inline PetscErrorCode Assemble(Square *p, Form *form, PetscBool dirichlet)
{
  DMDALocalInfo g;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(p->da, &g));
  PetscCall(MatZeroEntries(p->box.A));
  for (PetscInt cell = 0, n = 4 * g.dof; cell < g.xm * g.ym; cell++) {
    const PetscInt  i = g.xs + cell % g.xm, j = g.ys + cell / g.xm;
    const PetscReal h     = 1.0 / (PetscReal)(g.mx - 1);
    PetscScalar     K[64] = {0.0};
    MatStencil      at[8];
    int             fixed[8] = {0};

    if (i == g.mx - 1 || j == g.my - 1) continue;
    for (PetscInt k = 0; k < n; k++) {
      at[k]    = (MatStencil){0, j + k / 2 % 2, i + k % 2, k / 4};
      fixed[k] = dirichlet && (at[k].i % (g.mx - 1) == 0 || at[k].j % (g.my - 1) == 0);
    }
    for (PetscInt q = 0; q < 4; q++) {
      const PetscReal s = 0.5 + (q & 1 ? 0.5 : -0.5) / sqrt(3.0), t = 0.5 + (q & 2 ? 0.5 : -0.5) / sqrt(3.0);

      for (PetscInt k = 0; k < n * n; k++) {
        if (fixed[k / n] || fixed[k % n]) K[k] = k / n == k % n;
        else
          K[k] += h * h / 4 *
                  form(((PetscReal)i + s) * h, ((PetscReal)j + t) * h, h, Evaluate(k / n, s, t, h),
                       Evaluate(k % n, s, t, h));
      }
    }
    PetscCall(MatSetValuesStencil(p->box.A, n, at, n, at, K, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(p->box.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->box.A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first field lies on a floor at -gap in a disc, and is pressed onto it. All other bounds are this infinity. */
static inline PetscErrorCode Manufacture(Square *p, PetscReal gap, PetscReal infinity)
{
  PetscScalar  *exact, *force, *lower;
  DMDALocalInfo g;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(p->da, &g));
  PetscCall(MatGetDiagonal(p->box.A, p->box.x));
  PetscCall(VecGetArray(p->exact, &exact));
  PetscCall(VecGetArray(p->box.x, &force));
  PetscCall(VecGetArray(p->box.lower, &lower));
  for (PetscInt k = 0; k < g.xm * g.ym * g.dof; k++) {
    const PetscInt  i = g.xs + k / g.dof % g.xm, j = g.ys + k / g.dof / g.xm;
    const PetscReal x = (PetscReal)i / (PetscReal)(g.mx - 1), y = (PetscReal)j / (PetscReal)(g.my - 1);
    const PetscReal outside = hypot(x - 0.3, y - 0.25) - 0.15;

    exact[k] = k % g.dof ? x * y : PetscSqr(PetscMax(outside, 0.0)) - gap;
    force[k] *= k % g.dof || outside > 0.0 ? 0.0 : 1e-3;
    lower[k] = k % g.dof || outside > 0.2 ? -infinity : -gap;
  }
  PetscCall(VecRestoreArray(p->exact, &exact));
  PetscCall(VecRestoreArray(p->box.x, &force));
  PetscCall(VecRestoreArray(p->box.lower, &lower));
  PetscCall(VecSet(p->box.upper, infinity));
  PetscCall(MatMult(p->box.A, p->exact, p->box.b));
  PetscCall(VecAXPY(p->box.b, -1.0, p->box.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode CreateSquare(PetscInt nodes, PetscInt fields, Form *form, PetscBool dirichlet, Square *p)
{
  Vec *vectors[] = {&p->exact, &p->box.b, &p->box.lower, &p->box.upper, &p->box.x};

  PetscFunctionBeginUser;
  *p = (Square){.box.zero = PETSC_TRUE};
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, nodes, nodes,
                         PETSC_DECIDE, PETSC_DECIDE, fields, 1, NULL, NULL, &p->da));
  PetscCall(DMSetUp(p->da));
  PetscCall(DMCreateMatrix(p->da, &p->box.A));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(DMCreateGlobalVector(p->da, vectors[k]));
  PetscCall(Assemble(p, form, dirichlet));
  PetscCall(Manufacture(p, 0.1, PETSC_INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode DestroySquare(Square *p)
{
  Vec *vectors[] = {&p->exact, &p->box.b, &p->box.lower, &p->box.upper, &p->box.x};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(VIMGHierarchyClear(&p->hierarchy));
  PetscCall(MatDestroy(&p->box.A));
  PetscCall(DMDestroy(&p->da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The DM lends its prefix and its options. */
static inline PetscErrorCode Build(Square *p, PetscBool algebraic, PetscBool nodal)
{
  const VIMGCoarsening coarsening = {.owner      = (PetscObject)p->da,
                                     .most       = VIMG_MAX_LEVELS,
                                     .small      = VIMG_SMALL_LEVEL,
                                     .rank_limit = 100,
                                     .nodal      = nodal};
  VIMGChain            chain      = {0};

  PetscFunctionBeginUser;
  PetscCall(VIMGChainFromDM(algebraic ? NULL : p->da, VIMG_MAX_LEVELS - 1, PETSC_FALSE, &chain));
  PetscCall(VIMGHierarchyBuild(&p->hierarchy, p->box.A, &chain, PETSC_TRUE, &coarsening));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest error after so many accelerated cycles from zero. */
static inline PetscErrorCode Cycle(Square *p, PetscInt cycles, PetscReal *error)
{
  VIMGProgress progress;

  PetscFunctionBeginUser;
  PetscCall(VIMGHierarchyLoad(&p->hierarchy, &p->box, &progress));
  for (PetscInt k = 0; k < cycles; k++)
    PetscCall(VIMGBoundedCycle(&p->hierarchy, &schedule,
                               (VIMGStepOptions){.nested = !k, .local = PETSC_TRUE, .krylov = k > 1}, &progress));
  PetscCall(VIMGHierarchyStore(&p->hierarchy, p->box.x, NULL));
  PetscCall(VecAXPY(p->box.x, -1.0, p->exact));
  PetscCall(VecNorm(p->box.x, NORM_INFINITY, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ExpectSolved(Square *p, const char name[], PetscInt cycles)
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(Cycle(p, cycles, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: error %.1e\n", name, (double)error));
  Expect(error < 1e-7 && p->hierarchy.levels > 2, "%s: the error is %g after %" PetscInt_FMT " cycles", name,
         (double)error, cycles);
  PetscFunctionReturn(PETSC_SUCCESS);
}
