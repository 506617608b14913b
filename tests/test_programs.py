"""Runs each self-checking C program once for each of its `// test: ranks=1,3 options` lines, and looks for leaks."""
import re

import pytest
from harness import BUILD, ROOT, run


def cases():
    for source in sorted([*ROOT.glob("tests/**/*.c"), *ROOT.glob("tutorials/*.c")]):
        program = source.relative_to(ROOT).with_suffix("")
        for ranks, options in re.findall(r"^// test: ranks=([\d,]+) *(.*)$", source.read_text(), re.M):
            for count in ranks.split(","):
                yield pytest.param(program, int(count), options, id=f"{program} n={count} {options}".strip())


@pytest.mark.parametrize("program, ranks, options", list(cases()))
def test_program(program, ranks, options):
    output = run(BUILD / program, options, "-malloc_dump", ranks=ranks, cwd=ROOT).stdout
    assert not re.search(r"^\[ *\d+\] *\d+ bytes", output, re.M), output
