"""Every solver meets every awkward input."""
import re

import pytest
from harness import BUILD, run

SOLVERS = {
    "truncated": "-vi_snes_type vimg",
    "monotone": "-vi_snes_type vimg -vi_pc_vimg_type monotone",
    "policy": "-vi_snes_type vimg -vi_snes_vimg_type policy",
    "subspace": "-vi_snes_type vimg -vi_snes_vimg_type subspace -patches",
    "fas": "-vi_snes_type vimg -vi_snes_vimg_type fas -grid_only",
    "viasm": "-vi_snes_type viasm",
}
# The small size has one level. The large one has several, on a DMDA at least.
CELLS = {1: "8,512", 4: "8,128"}
SUBSPACE_CELLS = {1: "8,128", 4: "8"}


@pytest.mark.parametrize("ranks", CELLS)
@pytest.mark.parametrize("program", ["bounds", "equations", "composition"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_awkward_inputs(solver, program, ranks):
    cells = (SUBSPACE_CELLS if solver == "subspace" else CELLS)[ranks]
    output = run(BUILD / "tests/snes" / program, SOLVERS[solver], f"-cells {cells} -malloc_dump", ranks=ranks).stdout
    assert " cells, " in output and not re.search(r"^\[ *\d+\] *\d+ bytes", output, re.M), output
