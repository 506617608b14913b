"""A Fortran program that names PETSc's solver gets vimg by option."""
import os
from pathlib import Path

import pytest
from harness import PLUGIN, run

pytestmark = pytest.mark.default_build


def petsc(query):
    return run("pkg-config", query, [os.environ.get("PETSC_PC", "petsc")]).stdout.strip()


@pytest.fixture(scope="module")
def rope(tmp_path_factory):
    compiler = petsc("--variable=fcompiler")
    if not compiler:
        pytest.skip("this PETSc was built without Fortran")
    folder = tmp_path_factory.mktemp("fortran")
    run(compiler, petsc("--variable=fflags_extra"), petsc("--cflags"), ["-I" + petsc("--variable=includedir")],
        Path(__file__).with_name("rope.F90"), petsc("--libs"), ["-Wl,-rpath," + petsc("--variable=libdir")], "-o rope",
        cwd=folder)
    return folder / "rope"


@pytest.mark.parametrize("ranks", [1, 2])
def test_fortran_program_gets_vimg_by_option(rope, ranks):
    for option, name in ("-snes_type vimg", "type: vimg"), ("-vimg_replace", "taken the place of vinewtonrsls"):
        output = run(rope, PLUGIN, option, "-snes_error_if_not_converged -snes_view", ranks=ranks).stdout
        assert name in output and "method: newton" in output, output


def test_fortran_program_sees_a_wrong_answer(rope):
    done = run(rope, PLUGIN, "-vimg_replace -snes_max_it 0", check=False)
    assert done.returncode and "The rope is not where it should be" in done.stdout, done.stdout
