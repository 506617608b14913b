"""For the makefile: `sdist FOLDER`, or `assemble FOLDER LIBRARY PETSC_PC` to wrap a library that exists."""
import sys
from pathlib import Path

from . import build_sdist, package
from .petsc import Installation

if sys.argv[1] == "sdist":
    print(Path(sys.argv[2], build_sdist(sys.argv[2])))
else:
    package.assemble(Path(sys.argv[2]), Path(sys.argv[3]), Installation(Path(sys.argv[4])))
