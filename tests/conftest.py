"""Leaves out the tests that belong to another environment."""
import os
from importlib.util import find_spec

import pytest


def pytest_collection_modifyitems(config, items):
    if not find_spec("dolfinx"):  # make test-fenicsx runs these
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("fenicsx")])
        items[:] = [item for item in items if not item.get_closest_marker("fenicsx")]


def pytest_runtest_setup(item):
    if item.get_closest_marker("python") and os.environ.get("PETSC_DIR") and not find_spec("petsc4py"):
        pytest.skip("this PETSc has no petsc4py")
