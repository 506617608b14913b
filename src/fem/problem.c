/* The description of a problem: its setters, getters and view. */
#include "fem/problem.h"

/*@C
  VIMGFEMCreate - Starts the description of a problem for P1 elements: Laplace's equation, with no flux and no bounds.

  Not Collective

  Input Parameter:
. components - the number of components of u, at most 8

  Output Parameter:
. fem - the problem

  Level: beginner

.seealso: `VIMGFEMAttach()`, `VIMGFEMDestroy()`
@*/
PetscErrorCode VIMGFEMCreate(PetscInt components, VIMGFEM *fem)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 2);
  PetscCheck(components >= 1 && components <= VIMG_MAX_COMPONENTS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The number of components must be from 1 to %d, not %" PetscInt_FMT, VIMG_MAX_COMPONENTS, components);
  PetscCall(PetscNew(fem));
  (*fem)->components        = components;
  (*fem)->diffusion_entries = 1;
  (*fem)->p                 = 2.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMDestroy - Frees a problem. Meshes keep their own copy, so it may be destroyed as soon as it is attached.

  Not Collective

  Input Parameter:
. fem - the problem, which becomes `NULL`

  Level: beginner

.seealso: `VIMGFEMCreate()`, `VIMGFEMAttach()`
@*/
PetscErrorCode VIMGFEMDestroy(VIMGFEM *fem)
{
  PetscFunctionBegin;
  if (*fem) PetscCall(PetscFree((*fem)->condition));
  PetscCall(PetscFree(*fem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VIMGFEMDuplicate(VIMGFEM fem, VIMGFEM *copy)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(copy));
  **copy = *fem;
  PetscCall(PetscMalloc1(fem->conditions, &(*copy)->condition));
  PetscCall(PetscArraycpy((*copy)->condition, fem->condition, fem->conditions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VIMGFunction *Function(VIMGFEM fem, VIMGFEMFunctionType type)
{
  return (VIMGFunction *[]){&fem->diffusion, &fem->source, &fem->reaction, &fem->drift, &fem->lower, &fem->upper}[type];
}

static PetscErrorCode SetFunction(VIMGFEM fem, VIMGFEMFunctionType type, VIMGFunctionFn *function, void *ctx)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  *Function(fem, type) = (VIMGFunction){function, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMSetDiffusion - Sets the coefficient A of the leading term, whose energy is by default A grad u . grad u / 2.

  Not Collective

  Input Parameters:
+ fem      - the problem
. entries  - 1 for a scalar, or dim * dim for a tensor by rows, which needs the quadratic term
. function - gives the entries; `NULL` is A = 1
- ctx      - passed to the function

  Level: beginner

  Note:
  An unsymmetric tensor leaves the problem with no energy.

.seealso: `VIMGFEMGetFunction()`, `VIMGFEMGetLeadingTerm()`
@*/
PetscErrorCode VIMGFEMSetDiffusion(VIMGFEM fem, PetscInt entries, VIMGFunctionFn *function, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(SetFunction(fem, VIMG_FEM_DIFFUSION, function, ctx));
  fem->diffusion_entries = function ? entries : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMSetPLaplacian - Makes the leading term the p-Laplacian, with the energy density A |grad u|^p / p.

  Not Collective

  Input Parameters:
+ fem - the problem
- p   - the exponent, finite and greater than 1

  Level: beginner

.seealso: `VIMGFEMGetLeadingTerm()`, `VIMGFEMSetDiffusion()`
@*/
PetscErrorCode VIMGFEMSetPLaplacian(VIMGFEM fem, PetscReal p)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  PetscCheck(p > 1.0 && !PetscIsInfOrNanReal(p), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The exponent p must be finite and greater than 1, not %g", (double)p);
  fem->leading = p == 2.0 ? VIMG_FEM_QUADRATIC : VIMG_FEM_P_LAPLACIAN;
  fem->p       = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMSetMinimalSurface - Makes the leading term the area of the graph, with the energy density A sqrt(1 + |grad
  u|^2).

  Not Collective

  Input Parameter:
. fem - the problem

  Level: beginner

.seealso: `VIMGFEMGetLeadingTerm()`, `VIMGFEMSetDiffusion()`
@*/
PetscErrorCode VIMGFEMSetMinimalSurface(VIMGFEM fem)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  fem->leading = VIMG_FEM_MINIMAL_SURFACE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMSetDensity - Makes the leading term the program's energy density W(x, u, grad u), in place of any diffusion.

  Not Collective

  Input Parameters:
+ fem     - the problem
. density - gives W and its derivatives, and should be convex; `NULL` restores the quadratic term
- ctx     - passed to the density

  Level: intermediate

.seealso: `VIMGFEMGetLeadingTerm()`, `VIMGDensityFn`
@*/
PetscErrorCode VIMGFEMSetDensity(VIMGFEM fem, VIMGDensityFn *density, void *ctx)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  fem->leading     = density ? VIMG_FEM_DENSITY : VIMG_FEM_QUADRATIC;
  fem->density     = density;
  fem->density_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMSetSource - Sets the source f.

  Not Collective

  Input Parameters:
+ fem      - the problem
. function - gives a value for each component; `NULL` is zero
- ctx      - passed to the function

  Level: beginner

.seealso: `VIMGFEMGetFunction()`, `VIMGFEMAttach()`
@*/
PetscErrorCode VIMGFEMSetSource(VIMGFEM fem, VIMGFunctionFn *function, void *ctx)
{
  return SetFunction(fem, VIMG_FEM_SOURCE, function, ctx);
}

/*@C
  VIMGFEMSetReaction - Sets the coefficient c of the term c u.

  Not Collective

  Input Parameters:
+ fem      - the problem
. function - gives a value for each component; `NULL` is zero
- ctx      - passed to the function

  Level: beginner

.seealso: `VIMGFEMGetFunction()`, `VIMGFEMAttach()`
@*/
PetscErrorCode VIMGFEMSetReaction(VIMGFEM fem, VIMGFunctionFn *function, void *ctx)
{
  return SetFunction(fem, VIMG_FEM_REACTION, function, ctx);
}

/*@C
  VIMGFEMSetDrift - Sets the velocity b of the term b . grad u, which leaves the problem with no energy.

  Not Collective

  Input Parameters:
+ fem      - the problem
. function - gives dim values; `NULL` is no drift
- ctx      - passed to the function

  Level: beginner

.seealso: `VIMGFEMGetFunction()`, `VIMGFEMAttach()`
@*/
PetscErrorCode VIMGFEMSetDrift(VIMGFEM fem, VIMGFunctionFn *function, void *ctx)
{
  return SetFunction(fem, VIMG_FEM_DRIFT, function, ctx);
}

/*@C
  VIMGFEMSetLowerBound - Sets the lower obstacle.

  Not Collective

  Input Parameters:
+ fem      - the problem
. function - gives a value for each component, which may be minus infinity; `NULL` is no bound
- ctx      - passed to the function

  Level: beginner

.seealso: `VIMGFEMGetFunction()`, `VIMGFEMAttach()`
@*/
PetscErrorCode VIMGFEMSetLowerBound(VIMGFEM fem, VIMGFunctionFn *function, void *ctx)
{
  return SetFunction(fem, VIMG_FEM_LOWER_BOUND, function, ctx);
}

/*@C
  VIMGFEMSetUpperBound - Sets the upper obstacle.

  Not Collective

  Input Parameters:
+ fem      - the problem
. function - gives a value for each component, which may be infinity; `NULL` is no bound
- ctx      - passed to the function

  Level: beginner

.seealso: `VIMGFEMGetFunction()`, `VIMGFEMAttach()`
@*/
PetscErrorCode VIMGFEMSetUpperBound(VIMGFEM fem, VIMGFunctionFn *function, void *ctx)
{
  return SetFunction(fem, VIMG_FEM_UPPER_BOUND, function, ctx);
}

/*@C
  VIMGFEMSetNonlinearSource - Sets the source g(x, u), which leaves the problem with no energy.

  Not Collective

  Input Parameters:
+ fem    - the problem
. source - gives g and its derivatives in u; `NULL` is zero
- ctx    - passed to the source

  Level: intermediate

.seealso: `VIMGFEMGetNonlinearSource()`, `VIMGSourceFn`
@*/
PetscErrorCode VIMGFEMSetNonlinearSource(VIMGFEM fem, VIMGSourceFn *source, void *ctx)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  fem->nonlinear_source     = source;
  fem->nonlinear_source_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCondition(VIMGFEM fem, const char label[], VIMGCondition condition)
{
  VIMGCondition *longer;

  PetscFunctionBegin;
  PetscCheck(!label || (label[0] && strlen(label) < VIMG_MAX_LABEL), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A label's name must have from 1 to %d characters", VIMG_MAX_LABEL - 1);
  if (label) PetscCall(PetscStrncpy(condition.label, label, sizeof(condition.label)));
  PetscCall(PetscMalloc1(fem->conditions + 1, &longer));
  PetscCall(PetscArraycpy(longer, fem->condition, fem->conditions));
  PetscCall(PetscFree(fem->condition));
  longer[fem->conditions++] = condition;
  fem->condition            = longer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMAddDirichlet - Adds a Dirichlet condition on the closure of some points. Where two meet, the last added wins.

  Not Collective

  Input Parameters:
+ fem       - the problem
. label     - the name of a `DMLabel`, or `NULL` for the whole boundary
. value     - the value of the points in the label
. component - the component that is prescribed, or `VIMG_ALL_COMPONENTS`
. function  - gives a value for each component; `NULL` is zero
- ctx       - passed to the function

  Level: beginner

.seealso: `VIMGFEMAddFlux()`, `VIMGFEMView()`
@*/
PetscErrorCode VIMGFEMAddDirichlet(VIMGFEM fem, const char label[], PetscInt value, PetscInt component,
                                   VIMGFunctionFn *function, void *ctx)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  PetscCheck(component >= VIMG_ALL_COMPONENTS && component < fem->components, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no component %" PetscInt_FMT " among %" PetscInt_FMT, component, fem->components);
  PetscCall(AddCondition(fem, label, (VIMGCondition){PETSC_TRUE, "", value, component, {function, ctx}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMAddFlux - Adds a Neumann condition on some faces. Where there is no condition the flux is zero.

  Not Collective

  Input Parameters:
+ fem      - the problem
. label    - the name of a `DMLabel`, or `NULL` for the whole boundary
. value    - the value of the points in the label
. function - gives the outward flux of each component; `NULL` is zero
- ctx      - passed to the function

  Level: beginner

.seealso: `VIMGFEMAddDirichlet()`, `VIMGFEMView()`
@*/
PetscErrorCode VIMGFEMAddFlux(VIMGFEM fem, const char label[], PetscInt value, VIMGFunctionFn *function, void *ctx)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  PetscCall(AddCondition(fem, label, (VIMGCondition){PETSC_FALSE, "", value, VIMG_ALL_COMPONENTS, {function, ctx}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMGetFunction - Gets a coefficient or a bound.

  Not Collective

  Input Parameters:
+ fem  - the problem
- type - `VIMG_FEM_DIFFUSION`, `VIMG_FEM_SOURCE`, `VIMG_FEM_REACTION`, `VIMG_FEM_DRIFT`, `VIMG_FEM_LOWER_BOUND` or
         `VIMG_FEM_UPPER_BOUND`

  Output Parameters:
+ function - the function, which is `NULL` if none is set; or `NULL`
- ctx      - its context, or `NULL`

  Level: intermediate

.seealso: `VIMGFEMSetDiffusion()`, `VIMGFEMSetSource()`, `VIMGFEMSetLowerBound()`
@*/
PetscErrorCode VIMGFEMGetFunction(VIMGFEM fem, VIMGFEMFunctionType type, VIMGFunctionFn **function, void **ctx)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  PetscCheck((unsigned)type <= VIMG_FEM_UPPER_BOUND, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "Unknown function %d",
             (int)type);
  if (function) *function = Function(fem, type)->call;
  if (ctx) *ctx = Function(fem, type)->ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMGetLeadingTerm - Gets the leading term. Any output may be `NULL`.

  Not Collective

  Input Parameter:
. fem - the problem

  Output Parameters:
+ term    - `VIMG_FEM_QUADRATIC`, `VIMG_FEM_P_LAPLACIAN`, `VIMG_FEM_MINIMAL_SURFACE` or `VIMG_FEM_DENSITY`
. entries - the number of entries of the diffusion
. p       - the exponent of a p-Laplacian, and otherwise 2
. density - the program's density if that is the leading term, and otherwise `NULL`
- ctx     - its context

  Level: intermediate

.seealso: `VIMGFEMSetPLaplacian()`, `VIMGFEMSetMinimalSurface()`, `VIMGFEMSetDensity()`
@*/
PetscErrorCode VIMGFEMGetLeadingTerm(VIMGFEM fem, VIMGFEMLeadingTerm *term, PetscInt *entries, PetscReal *p,
                                     VIMGDensityFn **density, void **ctx)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  if (term) *term = fem->leading;
  if (entries) *entries = fem->diffusion_entries;
  if (p) *p = fem->leading == VIMG_FEM_P_LAPLACIAN ? fem->p : 2.0;
  if (density) *density = fem->leading == VIMG_FEM_DENSITY ? fem->density : NULL;
  if (ctx) *ctx = fem->leading == VIMG_FEM_DENSITY ? fem->density_ctx : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMGetNonlinearSource - Gets the source g(x, u).

  Not Collective

  Input Parameter:
. fem - the problem

  Output Parameters:
+ source - the source, which is `NULL` if none is set; or `NULL`
- ctx    - its context, or `NULL`

  Level: intermediate

.seealso: `VIMGFEMSetNonlinearSource()`
@*/
PetscErrorCode VIMGFEMGetNonlinearSource(VIMGFEM fem, VIMGSourceFn **source, void **ctx)
{
  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  if (source) *source = fem->nonlinear_source;
  if (ctx) *ctx = fem->nonlinear_source_ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  VIMGFEMView - Prints the terms, bounds and boundary conditions of a problem.

  Collective on the viewer

  Input Parameters:
+ fem    - the problem
- viewer - an ASCII viewer, or `NULL` for this rank's standard output

  Level: beginner

.seealso: `VIMGFEMCreate()`
@*/
PetscErrorCode VIMGFEMView(VIMGFEM fem, PetscViewer viewer)
{
  static const char *const terms[]     = {"quadratic", "p-Laplacian", "minimal surface", "the program's density"};
  static const char *const functions[] = {"diffusion", "source", "reaction", "drift", "lower bound", "upper bound"};
  PetscBool                ascii;

  PetscFunctionBegin;
  PetscAssertPointer(fem, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PETSC_COMM_SELF, &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "P1 elements: components %" PetscInt_FMT ", entries of the diffusion %" PetscInt_FMT
                                   "\n  leading term: %s\n",
                                   fem->components, fem->diffusion_entries, terms[fem->leading]));
  if (fem->leading == VIMG_FEM_P_LAPLACIAN) PetscCall(PetscViewerASCIIPrintf(viewer, "  p: %g\n", (double)fem->p));
  for (int k = 0; k <= VIMG_FEM_UPPER_BOUND; k++)
    if (Function(fem, (VIMGFEMFunctionType)k)->call)
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: set\n", functions[k]));
  if (fem->nonlinear_source) PetscCall(PetscViewerASCIIPrintf(viewer, "  nonlinear source: set\n"));
  for (PetscInt k = 0; k < fem->conditions; k++) {
    const VIMGCondition *c = &fem->condition[k];

    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  %s condition: %s, value %" PetscInt_FMT ", component %" PetscInt_FMT "\n",
        c->dirichlet ? "Dirichlet" : "flux", c->label[0] ? c->label : "whole boundary", c->value, c->component));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
