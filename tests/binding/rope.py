"""The rope of tutorials/rope.py as a bare matrix: -u'' + 32 >= 0 and u >= -1. It lies on the table in [1/4, 3/4]."""
import numpy as np
from petsc4py import PETSc


def matrix(rows, columns, entries):
    A = PETSc.Mat().createAIJ((rows, columns), nnz=(3, 3))
    for row in range(*A.getOwnershipRange()):
        for column, value in entries(row):
            if 0 <= column < columns:
                A[row, column] = value
    A.assemble()
    return A


def interpolation(cells):
    """From half as many cells."""
    return matrix(cells - 1, cells // 2 - 1,
                  lambda row: [(row // 2, 1.0)] if row % 2 else [(row // 2 - 1, 0.5), (row // 2, 0.5)])


class Rope:
    def __init__(self, cells=256):
        self.cells = cells
        self.A = matrix(cells - 1, cells - 1, lambda row: [(row + k, (2 - 3 * abs(k)) * cells**2) for k in (-1, 0, 1)])
        self.u, self.load, self.lower, self.upper = (self.A.createVecRight() for _ in range(4))
        self.load.set(-32)
        self.lower.set(-1)
        self.upper.set(PETSc.INFINITY)
        self.rows = np.arange(*self.u.getOwnershipRange())
        self.x = (self.rows + 1) / cells

    def snes(self, kind, prefix=None):
        snes = PETSc.SNES().create()
        snes.setOptionsPrefix(prefix)
        snes.setType(kind)
        # petsc4py may keep a callback to the end, so one that held the matrix would look like a leak.
        snes.setFunction(lambda snes, u, F: snes.getJacobian()[0].mult(u, F), self.u.duplicate())
        snes.setJacobian(lambda snes, u, J, P: None, self.A)
        snes.setVariableBounds(self.lower, self.upper)
        snes.setTolerances(rtol=1e-11, max_it=200)
        return snes

    def check(self):
        assert np.abs(self.u.array_r - (16 * np.maximum(abs(self.x - 0.5) - 0.25, 0) ** 2 - 1)).max() < 1e-8

    def solve(self, snes):
        self.u.set(0)
        snes.solve(self.load, self.u)
        assert snes.getConvergedReason() > 0
        self.check()
        return snes
