"""Problems with no energy: iterations, or Newton's cycles, to a relative 1e-10, from 33^2 to 1025^2 nodes."""
from snes.drift.studies import DISCS, METHODS, SQUARES, on_grid
from harness import solve

NODES = [33, 65, 257, 1025]


def count(problem, nodes, method):
    summary = solve(on_grid(problem, nodes), f"-snes_vimg_type {method}")
    steps = summary["cycles" if method == "newton" else "iterations"]
    return f"{steps}{'' if summary['reason'] == 'CONVERGED_FNORM_RELATIVE' else '*'}"


print("A star marks a solve that met the rounding floor first.\n")
print(f"| problem | method | {' | '.join(f'{nodes}^2' for nodes in NODES)} |\n|---|---|{'---|' * len(NODES)}")
for problem in SQUARES + DISCS + ["transport"]:
    for method in METHODS:
        print(f"| {problem} | {method} | {' | '.join(count(problem, nodes, method) for nodes in NODES)} |", flush=True)
