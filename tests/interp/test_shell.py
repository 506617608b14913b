"""A DMShell that cannot give a mesh hierarchy gets algebraic levels."""
from pathlib import Path

import pytest
from harness import PLUGIN, PYTHON, run


@pytest.mark.default_build
@pytest.mark.python
@pytest.mark.parametrize("fault, options, ranks", [
    ("coarsen", "", 1), ("coarsen", "-pc_vimg_max_levels 5", 2), ("interpolation", "", 1), ("matrix_free", "", 2)])
def test_algebraic_levels_in_place_of_an_error(fault, options, ranks):
    output = run(PYTHON, Path(__file__).with_name("faulty_shell.py"), PLUGIN, f"-fault {fault}", options,
                 "-snes_type vimg -snes_rtol 1e-10 -snes_error_if_not_converged -snes_view", ranks=ranks).stdout
    assert ", algebraic" in output and float(output.split()[-1]) < 1e-7
