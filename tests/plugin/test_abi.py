"""The plugin refuses another PETSc than its own in one line. Mocks stand in for it, and Python for the program."""
import os
import re
import sys

import pytest
from harness import PLUGIN, run

pytestmark = pytest.mark.default_build

HOST = """
import ctypes, sys
mock, scope, plugin = sys.argv[1:]
ctypes.CDLL(mock, getattr(ctypes, scope))
sys.exit(ctypes.CDLL(plugin).PetscDLLibraryRegister_vimg())
"""
MOCK = """
#include <string.h>
int PetscOptionsStringToInt(const char *text, void *out) { memset(out, 0, {index} / 8); return 0; }
int PetscOptionsStringToReal(const char *text, void *out) { memset(out, 0, {real} / 8); return 0; }
int PetscOptionsStringToScalar(const char *text, void *out) { memset(out, 0, {parts} * {real} / 8); return 0; }
int PetscGetVersionNumber(__INT{index}_TYPE__ *major, __INT{index}_TYPE__ *minor, void *patch, void *release)
{ *major = {major}; *minor = {minor}; return 0; }
"""


def petsc(query):
    return run("pkg-config", query, [os.environ.get("PETSC_PC", "petsc")]).stdout.strip()


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """The plugin's PETSc, by its headers."""
    macros = run(petsc("--variable=ccompiler"), petsc("--cflags"), "-E -dM -include petscversion.h -x c -").stdout
    major, minor = (int(re.search(rf"PETSC_VERSION_{part} (\d+)", macros)[1]) for part in ("MAJOR", "MINOR"))
    return dict(major=major, minor=minor, index=64 if "PETSC_USE_64BIT_INDICES" in macros else 32,
                real=32 if "PETSC_USE_REAL_SINGLE" in macros else 64, parts=1)


def describe(major, minor, index, real, parts):
    kind = "real" if parts == 1 else "complex"
    return f"PETSc {major}.{minor} ({index}-bit indices, {real}-bit precision, {kind} scalars)"


def refusal(folder, other, scope):
    (folder / "mock.c").write_text(re.sub(r"\{(\w+)\}", lambda name: str(other[name[1]]), MOCK))
    run(petsc("--variable=ccompiler"), "-shared -fPIC mock.c -o libother.so", cwd=folder)
    done = run([sys.executable, "-c", HOST, folder / "libother.so", scope, PLUGIN[1]], check=False)
    assert done.returncode == 76 and done.stdout.count("\n") == 1, done.stdout  # PETSC_ERR_LIB
    return done.stdout


@pytest.mark.parametrize("what", ["major", "minor", "index", "real", "parts"])
def test_another_petsc_is_refused(what, own, tmp_path):
    other = {**own, what: 96 - own[what] if what in ("index", "real") else own[what] + 1}
    line = refusal(tmp_path, other, "RTLD_GLOBAL")
    assert line.startswith(f"vimg was built for {describe(**own)}, but the program runs {describe(**other)}:")


@pytest.mark.parametrize("scope", ["RTLD_LOCAL", "RTLD_GLOBAL"])
def test_second_petsc_is_refused(scope, own, tmp_path):
    """Python loads petsc4py's library privately, so that the plugin would call its own and never see the program's."""
    line = refusal(tmp_path, own, scope)
    assert "two PETScs are loaded" in line and "libother.so" in line and "libpetsc" in line
