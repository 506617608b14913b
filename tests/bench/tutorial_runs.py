"""Timed runs of programs that load the plugin. Solver time is the total of -log_view less the program alone."""
import re
from collections import namedtuple

from harness import BUILD, PLUGIN, run

EX9, EX58 = BUILD / "petsc" / "ex9", BUILD / "petsc" / "ex58"
Run = namedtuple("Run", "seconds megabytes iterations output")


def measure(program, options, ranks=1):
    output = run("/usr/bin/time -f 'peak %M'", program, PLUGIN, options, "-snes_converged_reason -log_view",
                 ranks=ranks, timeout=1500).stdout
    assert "-snes_max_it 0" in options or "did not converge" not in output, output
    return Run(float(re.search(r"^Time \(sec\): +(\S+)", output, re.M)[1]),
               sum(map(int, re.findall(r"peak (\d+)", output))) / 1024,
               int(re.findall(r"Nonlinear solve .* iterations (\d+)", output)[-1]), output)


def race(program, entries, rounds):
    """The fastest run of each entry (options, ranks). They take turns, so that a slow spell of the machine hits all.

    A turn is two runs in a row. A virtual machine's memory is much faster to touch if it was in use a moment ago, so
    with single runs an entry would gain or lose by the size of the one before it.
    """
    runs = [[min(measure(program, *entry) for _ in range(2)) for entry in entries] for _ in range(rounds)]
    return [min(column) for column in zip(*runs)]
