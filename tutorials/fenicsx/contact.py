"""Elastic contact in three dimensions, in FEniCSx.

The top of the unit cube is pushed down by 0.05, and its bottom meets the rigid paraboloid
u_z >= -((x - 1/2)^2 + (y - 1/2)^2) / 2 without friction. The program fails unless the two touch, and the displacement
is the one that PETSc's active-set method finds with LU. -check 0 leaves that comparison out.

    python contact.py -cells 32 -check 0 -contact_snes_monitor
"""
import sys
from typing import Any

import numpy
import petsc4py

petsc4py.init(sys.argv)  # before DOLFINx starts PETSc with no options

import ufl  # noqa: E402
import vimg  # noqa: E402, F401  registers the solver
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem.petsc import NonlinearProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

YOUNG, POISSON, PUSH = 1.0, 0.3, 0.05
MU, LAMBDA = YOUNG / (2 + 2 * POISSON), YOUNG * POISSON / ((1 + POISSON) * (1 - 2 * POISSON))

cells = PETSc.Options().getInt("cells", 12)
cube = mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)
V = fem.functionspace(cube, ("Lagrange", 1, (3,)))
top = fem.locate_dofs_geometrical(V, lambda x: numpy.isclose(x[2], 1))
pushed = fem.dirichletbc(numpy.array([0, 0, -PUSH]), top, V)

# Only the third component of the bottom's nodes has a bound.
lower, upper = fem.Function(V), fem.Function(V)
lower.x.array[:], upper.x.array[:] = PETSc.NINFINITY, PETSc.INFINITY
x, y, z = V.tabulate_dof_coordinates().T
lower.x.array[2::3] = numpy.where(numpy.isclose(z, 0), -((x - 0.5) ** 2 + (y - 0.5) ** 2) / 2, PETSc.NINFINITY)


def solve(prefix: str, options: dict[str, Any]) -> Any:
    u = fem.Function(V)
    strain = ufl.sym(ufl.grad(u))
    energy = (MU * ufl.inner(strain, strain) + LAMBDA / 2 * ufl.tr(strain) ** 2) * ufl.dx
    problem = NonlinearProblem(ufl.derivative(energy, u), u, bcs=[pushed], petsc_options_prefix=prefix,
                               petsc_options={"snes_error_if_not_converged": True, **options})
    problem.solver.setVariableBounds(lower.x.petsc_vec, upper.x.petsc_vec)
    problem.solve()
    PETSc.Sys.Print(f"{problem.solver.getType()}: {problem.solver.getIterationNumber()} iterations")
    return u


u = solve("contact_", {"snes_type": PETSc.Options().getString("contact_snes_type", "vimg")})
touching = cube.comm.allreduce(numpy.count_nonzero(u.x.petsc_vec.array_r <= lower.x.petsc_vec.array_r))
PETSc.Sys.Print(f"{touching} nodes in contact")

difference = 0.0
if PETSc.Options().getBool("check", True):
    by_lu = solve("peer_", {"snes_type": "vinewtonrsls", "snes_linesearch_type": "basic", "snes_rtol": 1e-12,
                            "ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"})
    difference = (u.x.petsc_vec - by_lu.x.petsc_vec).norm(PETSc.NormType.INFINITY) / PUSH
    PETSc.Sys.Print(f"difference from LU {difference:.1e}")
sys.exit(int(touching == 0 or difference > 1e-5))
