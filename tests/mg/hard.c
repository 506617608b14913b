/* The truncated cycle on drift, coupled fields, stretched cells and a floating body, against manufactured solutions. */
// test: ranks=1,3
#include "mg/bilinear.h"

/* A vortex with a cell Peclet number of 20. Its diffusion is along the streamlines, or in all directions. */
static PetscScalar Vortex(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u, PetscBool supg)
{
  const PetscReal s = 2.0 * x - 1.0, t = 2.0 * y - 1.0, bx = t * (1.0 - s * s), by = s * (t * t - 1.0);
  const PetscReal du = bx * u.x + by * u.y, dv = bx * v.x + by * v.y;
  const PetscReal added = supg ? du * dv / (hypot(bx, by) + 0.15) : fabs(bx) * u.x * v.x + fabs(by) * u.y * v.y;

  return h / 40.0 * Laplace(x, y, h, v, u) + du * v.value + h / 2.0 * added;
}

static PetscScalar SUPG(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return Vortex(x, y, h, v, u, PETSC_TRUE);
}

static PetscScalar Upwind(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return Vortex(x, y, h, v, u, PETSC_FALSE);
}

static PetscScalar Stretched(PETSC_UNUSED PetscReal x, PETSC_UNUSED PetscReal y, PETSC_UNUSED PetscReal h, Basis v,
                             Basis u)
{
  return 1e-4 * u.x * v.x + u.y * v.y;
}

/* A time step of the split Cahn-Hilliard equation. */
static PetscScalar CahnHilliard(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  return u.field == v.field ? 4.0 * h * h * Laplace(x, y, h, v, u) : (v.field ? 1.0 : -1.0) * u.value * v.value;
}

/* Two membranes, joined by stiff springs. */
static PetscScalar Laminate(PetscReal x, PetscReal y, PetscReal h, Basis v, Basis u)
{
  const PetscReal spring = 100.0 / (h * h) * u.value * v.value;

  return u.field == v.field ? Laplace(x, y, h, v, u) + spring : -spring;
}

static PetscErrorCode Check(const char name[], Form *form, PetscInt fields, PetscInt geometric, PetscInt algebraic)
{
  Square    p;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(65, fields, form, PETSC_TRUE, &p));
  for (PetscInt k = !geometric; k < 1 + !!algebraic; k++) {
    PetscCall(Build(&p, (PetscBool)k, PETSC_TRUE));
    PetscCall(ExpectSolved(&p, name, k ? algebraic : geometric));
  }
  if (fields > 1) {
    PetscCall(Build(&p, PETSC_FALSE, PETSC_FALSE));
    PetscCall(Cycle(&p, geometric, &error));
    Expect(!(error < 1e-5), "%s does not need its nodes relaxed together", name);
  }
  PetscCall(DestroySquare(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A membrane with a free edge falls onto its floor in as many cycles from any height. */
static PetscErrorCode CheckFloating(PetscBool algebraic)
{
  Square p;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(65, 1, Laplace, PETSC_FALSE, &p));
  PetscCall(Build(&p, algebraic, PETSC_FALSE));
  for (PetscInt decade = -2; decade <= 4; decade += 2) {
    PetscCall(Manufacture(&p, PetscPowRealInt(10.0, decade), PETSC_INFINITY));
    PetscCall(ExpectSolved(&p, "Floating", 10));
  }
  PetscCall(DestroySquare(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscFunctionBeginUser;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(VIMGInitializePackage());
  PetscCall(Check("SUPG", SUPG, 1, 15, 12));
  PetscCall(Check("Upwinding", Upwind, 1, 10, 10));
  PetscCall(Check("Stretched cells", Stretched, 1, 0, 10));
  PetscCall(Check("Cahn-Hilliard", CahnHilliard, 2, 8, 8));
  PetscCall(Check("Laminate", Laminate, 2, 25, 0));
  PetscCall(CheckFloating(PETSC_FALSE));
  PetscCall(CheckFloating(PETSC_TRUE));
  PetscCall(PetscFinalize());
  return 0;
}
