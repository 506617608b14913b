"""Eigenvalues at the solution of an SNES, on the unknowns that no bound holds. They need a build with SLEPc."""
from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING

from ._library import call, handle, real

if TYPE_CHECKING:
    from petsc4py import PETSc


def compute(function: str, snes: PETSc.SNES, count: int) -> list[float]:
    solver = handle(snes, "SNES")
    results = [real() for _ in range(count)]
    call(function, solver, *map(ctypes.byref, results))
    return [result.value for result in results]


def contraction(snes: PETSc.SNES) -> float:
    """Gives the factor by which a cycle or a Schwarz step shrinks the error near the solution. Collective.

    It is the spectral radius of the plain step, with no acceleration or line search, or 0 if every unknown is active.
    """
    return compute("VIMGComputeContraction", snes, 1)[0]


def extreme_eigenvalues(snes: PETSc.SNES) -> tuple[float, float]:
    """Gives the least and the greatest real part of the preconditioned operator's eigenvalues. Collective."""
    smallest, largest = compute("VIMGComputeExtremeEigenvalues", snes, 2)
    return smallest, largest


def stability(snes: PETSc.SNES) -> float:
    """Gives the least eigenvalue of the symmetric part of the reduced Jacobian. Collective.

    If it is positive the solution is stable: with an energy, it is a strict local minimum. The SNES may be of any type.
    """
    return compute("VIMGComputeStability", snes, 1)[0]
