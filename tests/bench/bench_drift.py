"""Problems with no energy: the default against tuned PETSc, residuals by cycle, and the order of the error."""
import json
import math

from snes.drift.studies import DISCS, GAUSS_SEIDEL, SQUARES, error, residuals
from harness import BUILD, run

# The best of several coarsest grids, smoothers, Krylov methods and tolerances.
PEER = ("-nodes 65 -snes_grid_sequence 4 -snes_type vinewtonrsls -snes_linesearch_type basic -pc_type mg "
        "-ksp_type bcgs -ksp_rtol 1e-2 -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1")
SOLVERS = {"vimg": "-nodes 1025", "vimg, policy": "-nodes 1025 -snes_vimg_type policy",
           "vimg, fas": "-nodes 1025 -snes_vimg_type fas", "sequenced vinewtonrsls, mg": PEER}
# 1e-10 of the first residual on the finest grid.
TOLERANCE = 2e-11


def transport(options):
    line = f"{options} -snes_atol {TOLERANCE} -snes_rtol 0 -snes_stol 0 -snes_error_if_not_converged"
    runs = [json.loads(run(BUILD / "tests" / "bench" / "transport", line).stdout) for _ in range(3)]
    return min(runs, key=lambda result: result["seconds"])


print("Transport between two obstacles, drift 100, on 1025^2 nodes: the best of three runs, callbacks included.\n")
print("| solver | iterations | seconds | over vimg's |\n|---|---|---|---|")
results = {name: transport(options) for name, options in SOLVERS.items()}
for name, result in results.items():
    assert abs(result["norm"] - results["vimg"]["norm"]) <= 1e-8 * result["norm"], "the solvers disagree"
    print(f"| {name} | {result['iterations']} | {result['seconds']:.2f} | "
          f"{result['seconds'] / results['vimg']['seconds']:.1f} |")

STEPS = [5, 10, 20, 50, 100]
CYCLES = {"Gauss-Seidel": GAUSS_SEIDEL,
          **{f"{method.split()[0]}, {cycle.upper()}": f"-snes_vimg_type {method} -pc_vimg_cycle {cycle}"
             for method in ["policy", "fas -snes_vimg_fas_bounds injected"] for cycle in "vw"}}
print("\nThe maximum norm of the residual over that of the guess 0, on 33^2 nodes, with no nested start.\n")
print(f"| problem | iteration | {' | '.join(map(str, STEPS))} |\n|---|---|{'---|' * len(STEPS)}")
for problem in SQUARES + DISCS:
    for name, solver in CYCLES.items():
        norms = residuals(problem, 33, solver, STEPS[-1])
        print(f"| {problem} | {name} | {' | '.join(f'{norms[step] / norms[0]:.1e}' for step in STEPS)} |", flush=True)

print("\nThe largest error at the nodes, for a known solution with drift, a term u^2 and a circular free boundary.\n")
print("| h | error | error / h^2 | error / (h log h)^2 |\n|---|---|---|---|")
for refine in range(2, 8):
    h, largest = error(refine, "newton")
    print(f"| 1/{1 / h:.0f} | {largest:.2e} | {largest / h**2:.3f} | {largest / (h * math.log(h))**2:.4f} |",
          flush=True)
