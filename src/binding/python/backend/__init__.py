"""The build backend (PEP 517). It compiles the C library against petsc4py's PETSc, with a C compiler as its only tool.

It uses the standard library alone, since pip's isolated build would have to download anything else.
"""
from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from . import archives, library, package
from .petsc import BuildError, find_petsc


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    try:
        return archives.write_sdist(Path(sdist_directory))
    except BuildError as error:
        sys.exit(f"vimg: {error}")


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: object = None) -> str:
    try:
        return archives.write_metadata(Path(metadata_directory)).name
    except BuildError as error:
        sys.exit(f"vimg: {error}")


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    try:
        petsc = find_petsc()
        with tempfile.TemporaryDirectory() as work:
            contents = Path(work, "wheel")
            package.assemble(contents, library.build(petsc, Path(work)), petsc)
            return archives.write_wheel(contents, Path(wheel_directory))
    except BuildError as error:
        sys.exit(f"vimg: {error}")
