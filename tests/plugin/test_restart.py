"""PetscFinalize() closes the plugin, but keeps pointers to its checkers of options."""
from harness import BUILD, PLUGIN, run


def test_plugin_survives_restarts_of_petsc():
    output = run(BUILD / "tests/plugin/restart", PLUGIN, "-vimg_replace").stdout
    assert output.count("vimg has taken the place of vinewtonrsls") == 4, output
