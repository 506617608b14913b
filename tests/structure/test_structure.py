"""The source keeps to the architecture page: its order of folders, private headers, no circles, and manual pages."""
import re
import subprocess
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest
from harness import BUILD, ROOT

SRC = ROOT / "src"
REGISTRATION = SRC / "sys/dlregisvimg.c"
SOURCES = sorted(path for path in SRC.rglob("*.[ch]") if "binding" not in path.relative_to(SRC).parts)


def rows():
    """The row of each folder in the table, from the top."""
    section = (ROOT / "share/doc/architecture.md").read_text().split("## The source")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.M)
    return {SRC / name: row for row, cell in enumerate(cells) for name in re.findall(r"`(.*?)`", cell)}


def includes(path):
    names = re.findall(r'^\s*#\s*include "(.*?)"', path.read_text(), re.M)
    return [(SRC / name if (SRC / name).exists() else path.parent / name).resolve() for name in names]


def test_includes_lead_down_the_table():
    row = rows()

    def module(path):
        listed = [folder for folder in path.parents if folder in row]
        assert listed, f"the table has no folder for {path}"
        return listed[0]

    upward = [f"{path.relative_to(SRC)} includes {header.relative_to(SRC)}"
              for path in SOURCES if path != REGISTRATION for header in includes(path)
              if module(header) != module(path) and row[module(header)] <= row[module(path)]]
    assert upward == []


def test_solvers_do_not_include_the_elements():
    row = rows()
    below = [path for path in SOURCES if path != REGISTRATION
             and next(row[folder] for folder in path.parents if folder in row) > row[SRC / "fem"]]
    assert below and [path for path in below if "<vimgfem.h>" in path.read_text()] == []


def test_private_headers_stay_in_their_folders():
    uses = [(path, header) for path in SOURCES for header in includes(path) if header.name.endswith("impl.h")]
    assert uses and [f"{path.relative_to(SRC)} includes {header.name}"
                     for path, header in uses if header.parent != path.parent and path != REGISTRATION] == []


def test_no_files_call_each_other_in_a_circle():
    """Objects that use what another defines. The command and the library share no names, so they make one graph."""
    objects = [str(path.relative_to(ROOT).with_suffix(".o")) for path in SOURCES
               if path.suffix == ".c" and path != REGISTRATION]
    listing = subprocess.check_output(["nm", "-A", "-P", "-g", *objects], cwd=BUILD / "obj", text=True)
    definer, used = {}, defaultdict(set)
    for name, symbol, kind in re.findall(r"^(\S+): (\S+) (\w)", listing, re.M):
        if kind == "U":
            used[name].add(symbol)
        elif kind in "TDRBS":
            definer[symbol] = name
    graph = {name: {definer[symbol] for symbol in symbols if symbol in definer} for name, symbols in used.items()}
    assert any(graph.values())
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail("each is called by the next: " + ", ".join(error.args[1]))


@pytest.mark.parametrize("header", sorted(ROOT.glob("include/*.h")), ids=lambda header: header.name)
def test_functions_have_manual_pages_with_their_parameters(header):
    text = "".join(path.read_text() for path in SOURCES if path.suffix == ".c")
    pages = {name: (page, parameters) for page, name, parameters in
             re.findall(r"^/\*@((?:(?!\*/).)*)@\*/\n(?:PETSC_EXTERN )?PetscErrorCode (\w+)\((.*?)\)\n\{", text,
                        re.M | re.S)}
    faults = []
    for name in re.findall(r"^PETSC_EXTERN \w+ \*?(\w+)\(", header.read_text(), re.M):
        page, parameters = pages.get(name, ("", "void"))
        if not re.match(rf"C?\s+{name} - ", page):
            faults.append(f"{name}() has no page")
        described = re.findall(r"^[+.-] +(\w+) +- \S", page, re.M)
        faults += [f"{name}() does not describe {parameter}"
                   for parameter in re.findall(r"(\w+)(?:\[\w*\])*\s*(?:,|$)", parameters)
                   if parameter not in ["void", *described]]
    assert faults == []
