"""Obstacle problems given as a bare matrix, to a relative 1e-9. tests/interp/bare.c has the problem."""
import json

from harness import BUILD, run


def solve(options):
    return json.loads(run(BUILD / "tests/interp/bare", options, timeout=1500).stdout)


print("| iterations at | 1e4 | 1e5 | 1e6 |\n|---|---|---|---|")
for dim, sides in (2, (100, 316, 1000)), (3, (22, 46, 100)):
    for name, options in ("natural order", ""), ("random order", "-shuffle"), ("jumps of 1e4", "-jump 1e4"):
        counts = [solve(f"-dim {dim} -n {n} {options}")["iterations"] for n in sides]
        print(f"| {dim}D, {name} | " + " | ".join(map(str, counts)) + " |", flush=True)

print("\n| 2D, 1e6 unknowns | iterations | seconds | over vimg's |\n|---|---|---|---|")
ours = solve("-n 1000")
peer = solve("-n 1000 -snes_type vinewtonrsls -snes_linesearch_type basic -snes_max_it 500 -most 500 -ksp_type cg "
             "-ksp_rtol 1e-2 -pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS "
             "-pc_hypre_boomeramg_interp_type ext+i")
assert abs(peer["sum"] - ours["sum"]) <= 1e-6 * abs(ours["sum"]), "the solvers disagree"
for name, result in ("vimg", ours), ("vinewtonrsls, CG and hypre", peer):
    print(f"| {name} | {result['iterations']} | {result['seconds']:.2f} | {result['seconds'] / ours['seconds']:.1f} |")
