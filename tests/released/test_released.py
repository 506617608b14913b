"""The exports, options and named problems of release 0.1.0 keep working. interface.c has its types and signatures."""
import re
import subprocess

import pytest
from harness import BUILD, COMMAND, ROOT, run, solve

# Each option, and after = the choices that it had.
MULTIGRID = """type=truncated,monotone cycle=v,w,f presweeps postsweeps level_update=multiplicative,additive
    level_damping smoother_update=multiplicative,additive smoother_damping nested accelerate algebraic max_levels
    process_eq_limit"""
SCHWARZ = """decomposition=automatic,partition,boxes,cells subdomains box_size overlap levels damping overrelax
    coarse_bounds=restricted,fine level_update=multiplicative,additive smoother_update=multiplicative,additive
    local_solver=newton,fista,snes local_rtol acceleration=none,linesearch,momentum,conjugate,spectral,anderson"""
MONITORS = "monitor monitor_iterates monitor_obstacles view_contraction view_eigenvalues view_stability"
COMMAND_OPTIONS = """problem options_file mesh cells box refine source lower upper diffusion drift reaction p
    minimal_surface dirichlet boundary_value flux initial exact h1_step_rtol monitor_max monitor_energy output summary
    help"""


@pytest.mark.parametrize("choice, stems", [
    ("-help", {"-": COMMAND_OPTIONS}),
    ("-help_solver", {"-snes_vimg_": "type=newton,subspace,policy,fas", "-pc_vimg_": MULTIGRID, "-snes_vi_": MONITORS}),
    ("-help_solver -snes_vimg_type policy", {"-snes_vimg_policy_": "shift shift_auto fixed_point"}),
    ("-help_solver -snes_vimg_type fas", {"-snes_vimg_fas_": "bounds=defect,injected"}),
    ("-help_solver -snes_type viasm", {"-snes_viasm_": SCHWARZ + " nonlinear"}),
    ("-help_solver -pc_type viasm", {"-pc_viasm_": SCHWARZ}),
])
def test_options_are_known(choice, stems):
    output = run(COMMAND, choice).stdout
    for stem, options in stems.items():
        for option in options.split():
            name, _, values = option.partition("=")
            line = re.search(rf"^ *{stem}{name}\b(.*)$", output, re.M)
            assert line, f"{stem}{name} is gone"
            assert set(filter(None, values.split(","))) <= set(re.findall(r"\w+", line[1].lower())), line[0]


def test_library_exports_the_functions():
    names = re.findall(r"\bFunction\(([A-Z]\w+),", (ROOT / "tests/released/interface.c").read_text())
    exported = subprocess.check_output(["nm", "-D", "--defined-only", BUILD / "lib/libvimg.so"], text=True).split()
    assert len(names) == 82 and set(names + ["PetscDLLibraryRegister_vimg"]) - set(exported) == set()


# Values of the release's command. The other named problems are checked against their references in app and snes.
@pytest.mark.parametrize("problem, unknowns, integral", [
    ("cosine-disc", 169, -0.31223063876),
    ("semilinear-disc", 169, 0.53593905284),
    ("shaft", 3949, 0.45567678615),
    ("transport", 49, 0.022904645116),
])
def test_named_problems_give_the_released_answers(problem, unknowns, integral):
    result = solve(f"-problem {problem} -refine 1")
    assert result["unknowns"] == unknowns and result["integral"] == pytest.approx(integral, rel=1e-8)
