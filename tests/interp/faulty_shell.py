"""A rope on a floor, with a DMShell that cannot give a mesh hierarchy. -fault says why. Prints the largest error."""
import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

CELLS, FAULT = 2048, PETSc.Options().getString("fault")


class Unassembled:
    def mult(self, mat, x, y):
        y.set(0)


def create_shell():
    dm = PETSc.DMShell().create()
    dm.setCoarsen(coarsen)
    dm.setCreateInterpolation(interpolate)
    return dm


def coarsen(dm, comm):
    if FAULT == "coarsen":
        raise RuntimeError("this mesh has no hierarchy")
    return create_shell()


def interpolate(coarse, fine):
    if FAULT == "interpolation":
        raise RuntimeError("these meshes are not nested")
    P = PETSc.Mat().createPython((CELLS - 1, CELLS // 2 - 1), Unassembled())
    P.setUp()
    return P, P.createVecRight()


A = PETSc.Mat().createAIJ(CELLS - 1, nnz=3)
for i in range(*A.getOwnershipRange()):
    columns = [j for j in (i - 1, i, i + 1) if 0 <= j < CELLS - 1]
    A.setValues(i, columns, [CELLS**2 * (2 if j == i else -1) for j in columns])
A.assemble()
u, load, lower, upper, F = (A.createVecRight() for _ in range(5))
load.set(-32), lower.set(-1), upper.set(PETSc.INFINITY)
shell = create_shell()
shell.setGlobalVector(u.duplicate())
snes = PETSc.SNES().create()
snes.setDM(shell)
snes.setFunction(lambda snes, x, f: A.mult(x, f), F)
snes.setJacobian(lambda *_: None, A)
snes.setFromOptions()
snes.setVariableBounds(lower, upper)
snes.solve(load, u)
x = (np.arange(*A.getOwnershipRange()) + 1) / CELLS
u.array -= 16 * np.maximum(abs(x - 0.5) - 0.25, 0) ** 2 - 1
PETSc.Sys.Print("error", u.norm(PETSc.NormType.INFINITY))
