"""The factor by which a cycle lowers the energy's error, against the number of levels J, beside Badea's bound."""
from harness import solve

PROBLEM = "-problem torsion -source 5 -cells 2"
# The paper's V(1, 0), from zero.
PLAIN = "-pc_vimg_nested 0 -pc_vimg_presweeps 1 -pc_vimg_postsweeps 0"
ONE_CYCLE = "-ksp_max_it 1 -snes_vimg_fallback none"
MONOTONE = f"{PLAIN} -pc_vimg_type monotone"
LEVELS, SMOOTHER = "-pc_vimg_level_update additive", "-pc_vimg_smoother_update additive"
# Equation (4.4) in two dimensions gives 1 - 1 / (1 + C J^k), with no value for C.
METHODS = {"2.1": (MONOTONE, 3), "2.2": (f"{MONOTONE} {SMOOTHER}", 3), "2.3": (f"{MONOTONE} {LEVELS}", 4),
           "2.4": (f"{MONOTONE} {LEVELS} {SMOOTHER}", 4),
           "truncated, V(1, 0)": (f"{PLAIN} {ONE_CYCLE}", None),
           "truncated, V(2, 2)": (f"-pc_vimg_nested 0 {ONE_CYCLE}", None)}
COUNTS = range(3, 8)


def contraction(options, levels, least):
    """The geometric mean while the error falls from 1e-4 to 1e-8 of the first."""
    energies = solve(PROBLEM, options, f"-refine {levels - 1} -monitor_energy -snes_rtol 1e-6 -snes_max_it 4000",
                     check=False)["history"]["energy"]
    errors = [(energy - least) / (energies[0] - least) for energy in energies]
    first, last = (next(n for n, error in enumerate(errors) if error <= level) for level in (1e-4, 1e-8))
    first = min(first, last - 1)
    return (max(errors[last], 1e-14) / errors[first]) ** (1 / (last - first))


minima = [solve(PROBLEM, f"-refine {levels - 1}")["energy"] for levels in COUNTS]
print("| algorithm |", " | ".join(f"J = {levels}" for levels in COUNTS), "| bound | least C that holds |")
print("|---|" + "---|" * (len(COUNTS) + 2))
for name, (options, power) in METHODS.items():
    rates = [contraction(options, levels, least) for levels, least in zip(COUNTS, minima)]
    bound = "none | "
    if power:
        constant = max(rate / (1 - rate) / levels**power for rate, levels in zip(rates, COUNTS))
        bound = f"1 - 1 / (1 + C J^{power}) | {constant:.2g}"
    print(f"| {name} |", " | ".join(f"{rate:.3f}" for rate in rates), f"| {bound} |", flush=True)
