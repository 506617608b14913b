"""Compiles libvimg.so, as the makefile does but without make or pkg-config."""
from __future__ import annotations

import os
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import sources
from .petsc import BuildError, Installation, find_slepc


class Compiler:
    """PETSc's own MPI compiler, or that of MPICC."""

    def __init__(self, petsc: Installation) -> None:
        # A conda environment's tools come first, even if it is not active.
        path = f"{petsc.folder / 'bin'}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
        self.environment = {**os.environ, "PATH": path}
        self.command = shlex.split(os.environ.get("MPICC") or petsc.fields["ccompiler"])
        if not shutil.which(self.command[0], path=path) or self.attempt("--version").returncode:
            conda = (petsc.folder / "conda-meta").exists()
            advice = "conda install -c conda-forge c-compiler" if conda else "sudo apt-get install gcc mpi-default-dev"
            raise BuildError(f"the C compiler {self.command[0]} does not run. Name one by MPICC, or get one: {advice}")

    def attempt(self, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
        return subprocess.run([*self.command, *arguments], env=self.environment, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, text=True, errors="replace")

    def run(self, *arguments: str | Path) -> None:
        done = self.attempt(*arguments)
        if done.returncode:
            raise BuildError(f"this failed: {shlex.join(map(str, done.args))}\n{done.stdout}")


def compile_flags(petsc: Installation, slepc: Installation | None) -> list[str]:
    root = sources.root()
    flags = [*sources.make_variable(sources.RULES, "CODE_FLAGS").split(), "-O2", f"-I{root}/include", f"-I{root}/src",
             f'-DVIMG_VERSION="{sources.version()}"', *(["-DVIMG_HAVE_SLEPC"] if slepc else [])]
    flags += [f"-isystem{folder}" for folder in petsc.includes + (slepc.includes if slepc else [])]
    return flags + shlex.split(os.environ.get("CFLAGS", ""))


def build(petsc: Installation, work: Path) -> Path:
    compiler, slepc = Compiler(petsc), find_slepc(petsc)
    print(f"vimg: building for the PETSc in {petsc.folder}, {'with' if slepc else 'without'} SLEPc")
    flags = compile_flags(petsc, slepc)
    objects = {source: work / f"{number}.o" for number, source in enumerate(sources.library_files("*.c"))}
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 16)) as pool:
        list(pool.map(lambda source: compiler.run(*flags, "-c", source, "-o", objects[source]), objects))
    library = work / "libvimg.so"
    compiler.run("-shared", f"-Wl,-z,nodelete,--version-script={sources.root() / sources.EXPORTS}", *flags,
                 *shlex.split(os.environ.get("LDFLAGS", "")), *objects.values(), *(slepc.libraries if slepc else []),
                 *petsc.libraries, "-lm", "-o", library)
    return library
