"""The views of the active set that PETSc's solvers have."""
import re

from harness import BUILD, PLUGIN, run


def test_active_set_and_residual_match_the_monitor():
    output = run(BUILD / "petsc/ex9", PLUGIN, "-da_refine 2 -snes_type vimg -snes_max_it 1 -snes_vi_monitor",
                 "-snes_vi_monitor_residual -snes_vi_monitor_active").stdout
    last = output.split("SNES VI Function norm ")[-1]
    norm, count = re.match(r"(\S+) Active lower constraints (\d+)", last).groups()
    residual, active = ([float(entry) for entry in re.findall(r"^ *(-?\d\S*)$", view, re.M)]
                        for view in last.split("Vec Object")[1:])
    assert sum(active) == int(count) > 0
    assert abs(sum(entry * entry for entry in residual) ** 0.5 - float(norm)) <= 1e-4 * float(norm)
