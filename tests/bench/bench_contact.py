"""Contact in 3D from a bare matrix, to a relative 1e-8. tests/interp/contact.c has the problem.

Own time is the processor's, less that of the program's callbacks. The price of bounds is vimg's own time over that of
the faster linear multigrid solve with no obstacle. CONTACT_PEERS=all adds the slower peers, which take some minutes.

    CONTACT_CELLS=32 make bench ONLY=contact
"""
import os

from bare_runs import BOOMERAMG, REDUCED, fastest, solve

CELLS = int(os.environ.get("CONTACT_CELLS", "48"))
PROBLEM = f"-n {CELLS} -most 100000"
OURS = {"vimg with rigid-body modes": "-modes", "vimg without them": ""}
PEERS = {"vinewtonrsls, CG to 1e-3 with ICC": "-ksp_rtol 1e-3 -pc_type icc"}
if os.environ.get("CONTACT_PEERS") == "all":
    PEERS["vinewtonrsls, CG to 1e-2 with ICC"] = "-ksp_rtol 1e-2 -pc_type icc"
    PEERS["vinewtonrsls, CG to 1e-3 with BoomerAMG"] = f"-ksp_rtol 1e-3 {BOOMERAMG}"
    PEERS["vinewtonrsls, CG to 1e-3 with GAMG"] = "-ksp_rtol 1e-3 -pc_type gamg"
LINEAR = {"no bounds, CG with GAMG and the modes": "-modes -pc_type gamg", "no bounds, CG with BoomerAMG": BOOMERAMG}

ours = {name: fastest("contact", f"{PROBLEM} {options}") for name, options in OURS.items()}
linear = {name: fastest("contact", f"{PROBLEM} -unbounded {options}") for name, options in LINEAR.items()}
peers = {name: solve("contact", f"{PROBLEM} {REDUCED} {options}") for name, options in PEERS.items()}
norms = [result["norm"] for result in (*ours.values(), *peers.values())]
assert max(norms) - min(norms) <= 1e-6 * max(norms), "the solvers disagree"

print(f"{3 * (CELLS + 1)**3} unknowns\n")
print("| solver | cycles or CG steps | own seconds | peak MB |\n|---|---|---|---|")
for name, result in {**ours, **peers, **linear}.items():
    print(f"| {name} | {result['iterations']} | {result['seconds']:.2f} | {result['megabytes']:.0f} |")
best_peer, best_linear = (min(result["seconds"] for result in group.values()) for group in (peers, linear))
print("\n| solver | the best peer's own time over vimg's | price of bounds |\n|---|---|---|")
for name, result in ours.items():
    print(f"| {name} | {best_peer / result['seconds']:.2f} | {result['seconds'] / best_linear:.2f} |")
