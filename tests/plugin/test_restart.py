"""PetscFinalize() closes the plugin, but keeps pointers to its checkers of options."""
from harness import BUILD, PLUGIN, run


def test_plugin_survives_restarts_of_petsc():
    output = run(BUILD / "tests/plugin/restart", PLUGIN, "-vimg_replace").stdout
    assert output.count("vimg has taken the place of vinewtonrsls") == 4, output


def test_petsc_restarts_without_the_plugin():
    output = run(BUILD / "tests/plugin/restart", "alternate", PLUGIN, "-vimg_replace").stdout
    assert output.count("type: vinewtonrsls") == 4 and output.count("vimg has taken the place of") == 2, output
