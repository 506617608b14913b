"""Where the C library's source is: around this folder in the repository, and inside it in an sdist."""
from __future__ import annotations

import re
from pathlib import Path

from .petsc import BuildError

PROJECT = Path(__file__).resolve().parent.parent
CARRIED = "library"
MAKEFILE, RULES, EXPORTS = "makefile", "share/make/build.mk", "share/make/exports.map"


def root() -> Path:
    for folder in (PROJECT / CARRIED, PROJECT.parent.parent.parent):
        if (folder / "include/vimg.h").exists():
            return folder
    raise BuildError(f"the C source is not around {PROJECT}. Install from a whole checkout, or from the sdist.")


def library_files(pattern: str) -> list[Path]:
    top = root()
    found = [*(top / "include").rglob(pattern), *(top / "src").rglob(pattern)]
    return sorted(file for file in found if file.relative_to(top).parts[1] not in ("app", "binding"))


def make_variable(file: str, name: str) -> str:
    """The makefiles stay the one place for the version and the flags."""
    return str(re.findall(rf"^{name} *:= *(.*)$", (root() / file).read_text(), re.M)[0])


def version() -> str:
    return make_variable(MAKEFILE, "VERSION")
