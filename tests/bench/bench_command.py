"""The whole command on torsion: its time and memory, on two ranks, and at 16 times the unknowns. Also the ball."""
import os

from command_runs import fastest, measure

# 1.6e7 unknowns need about 17 GB.
LARGEST = 10 if os.sysconf("SC_AVPHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") > 18e9 else 9


def torsion(refine):
    return fastest(3 if refine <= 8 else 1, f"-problem torsion -refine {refine}")


def row(case, figure, target):
    print(f"| {case} | {figure} | {target} |", flush=True)


print("| case | measured | target |\n|---|---|---|")
# One rank and two take turns, so that a slow spell of the machine hits both.
turns = [[measure("-problem torsion -refine 8", ranks=ranks) for ranks in (1, 2)] for _ in range(5)]
one, two = (min(runs, key=lambda run: run["times"]["solve"]) for runs in zip(*turns))
row(f"{one['unknowns']} unknowns: the whole run over DMPlex's refinement alone",
    f"{one['wall']:.1f} s / {one['refinement']:.1f} s = {one['wall'] / one['refinement']:.2f}", "at most 2")
row("peak bytes for each unknown", f"{one['bytes'] / one['unknowns']:.0f}", "at most 1000")
row(f"solver time on one rank ({one['cycles']} cycles) over two ({two['cycles']})",
    f"{one['times']['solve'] / two['times']['solve']:.2f}", "at least 1.6")
for refine, published in (7, 1.918e-05), (8, 6.592e-06):
    ball = measure(f"-problem ball -refine {refine}")
    row(f"ball, {ball['unknowns']} unknowns: cycles; largest error", f"{ball['cycles']}; {ball['error']:.3e}",
        f"at most 15; ex9's {published:.3e}")
small, large = one if LARGEST == 10 else torsion(LARGEST - 2), torsion(LARGEST)
row(f"{large['unknowns']} unknowns ({large['cycles']} cycles) over {small['unknowns']}: solver time",
    f"{large['times']['solve'] / small['times']['solve']:.1f}", "at most 20")
row("the same for the whole run", f"{large['wall'] / small['wall']:.1f}", "at most 20")
