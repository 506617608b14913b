"""The problems with no energy and the studies on them, for the tests and the benchmarks."""
from harness import solve

METHODS = ["newton", "policy", "fas"]
SQUARES = ["mixed-derivative", "noncoercive", "semilinear"]
DISCS = ["cosine-disc", "semilinear-disc"]

# -Lap u + (3, 1) . grad u + u^2 >= f and u >= 0, with u = (r^2 - 0.3)^2 outside the circle r^2 = 0.3 and 0 inside.
GAP = "max(x^2+y^2-0.3,0)"
KNOWN = (f"-box -1,1,-1,1 -lower 0 -drift 3,1 -reaction u -exact {GAP}^2 -boundary_value {GAP}^2 "
         f"-source {GAP}*(4*(3*x+y)-16+{GAP}^3)-2.4")

# fas on one mesh, with no Newton step there, is one projected Gauss-Seidel sweep in each iteration.
GAUSS_SEIDEL = "-snes_vimg_type fas -pc_vimg_max_levels 1 -vimg_fas_coarse_snes_max_it 0"


def on_grid(problem, nodes):
    """Options for this many nodes along a side of the square, or across the disc."""
    return f"-problem {problem} -refine {((nodes - 1) // (8 if problem in DISCS else 4)).bit_length() - 1}"


def residuals(problem, nodes, solver, iterations):
    """The maximum norms of the residual from the guess 0, with one plain sweep or cycle in each iteration."""
    return solve(on_grid(problem, nodes), solver, "-pc_vimg_nested 0 -pc_vimg_accelerate 0 -ksp_max_it 1 -monitor_max",
                 f"-snes_convergence_test skip -snes_max_it {iterations}")["history"]["residual_max"]


def error(refine, method):
    """The mesh size and the largest error at the nodes."""
    return 0.5 / 2**refine, solve(KNOWN, f"-refine {refine} -snes_vimg_type {method}")["error"]
