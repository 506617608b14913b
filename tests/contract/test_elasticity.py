"""-pc_type vimg under vinewtonrsls sees the block size and the rigid-body modes, and coarsens once."""
import re

from harness import BUILD, run


def test_iterations_do_not_grow_and_levels_are_kept():
    most = []
    for cells in 24, 96:
        output = run(BUILD / "tutorials/signorini", f"-cells {cells} -tolerance 1 -snes_type vinewtonrsls",
                     "-ksp_type cg -pc_type vimg -ksp_converged_reason -info :pc").stdout
        counts = list(map(int, re.findall(r"CONVERGED_RTOL iterations (\d+)", output)))
        assert len(counts) > 1 and output.count("algebraic levels below") == 1, output
        most.append(max(counts))
    assert most[1] <= most[0] + 2 <= 10, most
