"""A membrane over a ball, in FEniCSx.

On (-2, 2)^2, -Lap u >= 0 and u >= psi, with one of the two an equality. The obstacle psi is the unit sphere, continued
by its tangent beyond r = 0.9. The solution is psi up to r = 0.698 and B - A ln r beyond, so the ball carries the force
2 pi A. The program fails if the solution or the force is another.

    python obstacle.py -cells 256 -obstacle_snes_monitor
"""
import sys
from typing import Any

import numpy
import petsc4py

petsc4py.init(sys.argv)  # before DOLFINx starts PETSc with no options

import ufl  # noqa: E402
import vimg  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem.petsc import NonlinearProblem  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

RADIUS, A, B = 0.697965148223374, 0.680259411891719, 0.471519893402112


def ball(x: Any) -> Any:
    r = numpy.hypot(x[0], x[1])
    near = numpy.minimum(r, 0.9)
    return (1 - near * r) / numpy.sqrt(1 - near**2)


def exact(x: Any) -> Any:
    r = numpy.hypot(x[0], x[1])
    return numpy.where(r <= RADIUS, ball(x), B - A * numpy.log(numpy.maximum(r, RADIUS)))


cells = PETSc.Options().getInt("cells", 64)
square = mesh.create_rectangle(MPI.COMM_WORLD, [(-2, -2), (2, 2)], (cells, cells))
V = fem.functionspace(square, ("Lagrange", 1))
u, solution, lower, upper = (fem.Function(V) for _ in range(4))
solution.interpolate(exact)
lower.interpolate(ball)
upper.x.array[:] = PETSc.INFINITY
edge = fem.locate_dofs_geometrical(V, lambda x: numpy.isclose(abs(x).max(axis=0), 2))

F = ufl.inner(ufl.grad(u), ufl.grad(ufl.TestFunction(V))) * ufl.dx
method = PETSc.Options().getString("obstacle_snes_type", "vimg")  # petsc_options would override the command line
problem = NonlinearProblem(F, u, bcs=[fem.dirichletbc(solution, edge)], petsc_options_prefix="obstacle_",
                           petsc_options={"snes_type": method, "snes_error_if_not_converged": True})
problem.solver.setVariableBounds(lower.x.petsc_vec, upper.x.petsc_vec)
problem.solve()

error = (u.x.petsc_vec - solution.x.petsc_vec).norm(PETSc.NormType.INFINITY)
PETSc.Sys.Print(f"{method}: {problem.solver.getIterationNumber()} iterations, largest error {error:.3e}")
if method == "vimg":
    force = vimg.multipliers(problem.solver).sum() / (2 * numpy.pi * A)
    touching = vimg.active_sets(problem.solver).lower.getSize()
    PETSc.Sys.Print(f"{touching} nodes on the ball, which carries {force:.5f} of the exact force")
    error = max(error, abs(force - 1))
sys.exit(int(error > (4 / cells) ** 2 / 2))
