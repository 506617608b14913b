"""The options that analyse a solve, against what the solve is seen to do."""
import math
import os
import re

import pytest
from harness import BUILD, COMMAND, PLUGIN, run

pytestmark = pytest.mark.skipif(os.environ.get("HAVE_SLEPC") == "", reason="this PETSc has no SLEPc")
TORSION = "-problem torsion -cells 4 -refine 3 -snes_max_it 2000"
SCHWARZ = "-snes_type viasm -snes_viasm_acceleration none -snes_viasm_box_size 8 -snes_viasm_overlap 2"


def numbers(output, label):
    return [float(word) for word in re.findall(r"-?\d[\d.e+-]*", re.search(f"{label}.*: (.*)", output)[1])]


def rates(options, ranks=1):
    """That at which the residual falls in the end, and the contraction factor."""
    output = run(COMMAND, TORSION, options, "-snes_rtol 1e-11 -snes_monitor -ksp_max_it 1 -snes_vi_view_contraction",
                 ranks=ranks).stdout
    norms = [float(norm) for norm in re.findall(r"SNES Function norm (\S+)", output)]
    return math.sqrt(norms[-1] / norms[-3]), numbers(output, "Contraction factor")[0]


@pytest.mark.parametrize("ranks, options", [
    (1, "-vi_snes_type vimg"),
    (3, "-vi_snes_type vimg -vi_pc_vimg_type monotone -vi_pc_vimg_smoother_update additive"),
    (1, "-knows_slepc -vi_snes_type viasm"),
    (2, "-vi_snes_type viasm -vi_snes_viasm_levels 1 -vi_snes_viasm_subdomains 8 -case propagation"),
])
def test_against_dense_and_exact_eigenvalues(ranks, options):
    output = run(BUILD / "tests" / "spectrum" / "dense", options, "-cells 8,160 -malloc_dump", ranks=ranks).stdout
    assert "propagation" in output and not re.search(r"^\[ *\d+\] *\d+ bytes", output, re.M), output


@pytest.mark.parametrize("ranks, options", [
    (1, "-pc_vimg_accelerate 0 -drift 5,3"),  # with no energy there is no line search
    (1, "-pc_vimg_type monotone"),
    (3, "-pc_vimg_type monotone -pc_vimg_cycle w"),
    (1, "-pc_vimg_type monotone -pc_vimg_level_update additive"),
    (1, f"{SCHWARZ} -snes_viasm_levels 1"),
    (2, f"{SCHWARZ} -snes_viasm_smoother_update multiplicative"),
])
def test_contraction_is_the_observed_rate(ranks, options):
    observed, factor = rates(options, ranks)
    assert factor == pytest.approx(observed, rel=0.1) and 1 - factor == pytest.approx(1 - observed, rel=0.1)


def test_the_line_search_beats_the_plain_cycle():
    observed, factor = rates("-pc_vimg_accelerate 0")
    assert observed < factor < 0.05


def test_sum_of_projections_ends_at_the_number_of_colours():
    """Four colours damped by 1/4: an error that lies in a subdomain of each colour is removed exactly."""
    output = run(COMMAND, TORSION, SCHWARZ, "-snes_viasm_levels 1 -snes_viasm_overlap 4 -source 5",
                 "-snes_vi_view_eigenvalues -snes_vi_view_contraction").stdout
    smallest, largest = numbers(output, "Eigenvalues")
    assert largest == pytest.approx(1, abs=1e-3)
    assert [1 - smallest] == pytest.approx(numbers(output, "Contraction"), abs=1e-3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_stability_of_the_laplacian_against_its_mass(ranks):
    output = run(COMMAND, "-mesh square -cells 4 -refine 4 -source 1 -snes_vi_view_stability", ranks=ranks).stdout
    assert numbers(output, "Least eigenvalue") == pytest.approx([8 * 64**2 * math.sin(math.pi / 128)**2], rel=1e-5)
    assert "(stable)" in output


def test_a_program_that_knows_nothing_of_slepc():
    output = run(BUILD / "petsc" / "ex9", PLUGIN, "-da_refine 4 -pc_type vimg -snes_vi_view_contraction",
                 "-snes_vi_view_stability").stdout
    assert 0 < numbers(output, "Contraction factor")[0] < 0.3 and "(stable)" in output
