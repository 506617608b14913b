"""The p-Laplacian with an obstacle: the default's counts, and its time beside PETSc's on the same assembly."""
from command_runs import HEADING, MULTIGRID, fastest, row

SQUARE = "-mesh square -cells 4 -source 1"
# The best that was found among multigrid and hypre, four line searches, three tolerances and two first meshes. With its
# default line search, or from the other mesh, the peer often fails.
PEER = f"-snes_type vinewtonrsls -snes_max_it 100 -ksp_type cg {MULTIGRID}"
SEARCHED, WHOLE = "-ksp_rtol 1e-1 -snes_linesearch_type cp", "-ksp_rtol 1e-2 -snes_linesearch_type basic"
CASES = {"p = 1.5, under a plane": ("-p 1.5 -upper 0.01", SEARCHED, 2),
         "p = 1.5, over a bump": ("-p 1.5 -lower .1-2*((x-.4)^2+(y-.5)^2)", SEARCHED, 2),
         "p = 4, over a bump": ("-p 4 -lower .5-5*((x-.4)^2+(y-.5)^2)", WHOLE, 0)}
LEVELS = range(4, 9)


def tolerance(level):
    """1e-8 of the load's norm. The first residual would not do, since it grows with the obstacle's slope."""
    return f"-snes_rtol 0 -snes_atol {1e-8 / (4 * 2**level)}"


runs = {name: [fastest(3 if level == LEVELS[-1] else 1, SQUARE, problem, f"-refine {level}", tolerance(level))
               for level in LEVELS]
        for name, (problem, _, _) in CASES.items()}
print("Iterations (cycles) on the finest mesh, to a residual of 1e-8 times the load\n")
print("| problem |", " | ".join(f"{4 * 2**level + 1}^2" for level in LEVELS), "|\n|---|" + "---|" * len(LEVELS))
for name, results in runs.items():
    print(f"| {name} |", " | ".join(f"{result['iterations']} ({result['cycles']})" for result in results), "|")

print("\n" + HEADING)
for name, (problem, tuning, first) in CASES.items():
    ours = runs[name][-1]
    row(name, ours, "vimg", ours["iterations"], ours["times"]["solve"], ours["energy"])
    peer = fastest(3, SQUARE, problem, PEER, tuning, f"-refine {first} -snes_grid_sequence {LEVELS[-1] - first}",
                   tolerance(LEVELS[-1]))
    seconds = peer["times"]["mesh"] + peer["times"]["setup"] + peer["times"]["solve"] - peer["refinement"]
    row(name, ours, "sequenced vinewtonrsls, mg", peer["iterations"], seconds - ours["times"]["setup"], peer["energy"])
