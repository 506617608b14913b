"""PETSc's SNES and TS tutorials, unchanged, with their own solver and with -snes_type vimg. The answers must agree.

The answer is the last vector that -snes_view_solution or -ts_view_solution writes. Both runs get tight tolerances, and
PETSc's gets a factorisation. A tutorial is left out if its own solver fails, takes long, or is never called.
"""
import os
import struct
import subprocess
import sys
import tempfile
from array import array
from pathlib import Path

from harness import BUILD, ENVIRONMENT, PLUGIN, ROOT, words

SECONDS = 4
AGREEMENT = 1e-5
TIGHT = "-snes_rtol 1e-10 -snes_stol 1e-12 -snes_converged_reason -ksp_type preonly -pc_type lu"
PLEX = "-dm_plex_simplex 0 -dm_plex_box_faces 8,8"
BOUNDS = "-snes_type vinewtonrsls"
# Pseudo-transient continuation would take one linear step, by SNESKSPONLY, where vimg solves the nonlinear problem.
PSEUDO = "-snes_type newtonls -ts_max_steps 2"
STEPS = "-ts_max_steps 5 -ts_adapt_type none"

SNES = {
    "ex1": "", "ex2": "", "ex3": "", "ex5": "-da_refine 4", "ex6": "", "ex9": "-da_refine 4", "ex14": "-da_refine 2",
    "ex15": "-da_refine 3", "ex16": "", "ex18": "-da_refine 3", "ex19": "-da_refine 3",
    "ex21": "", "ex25": "-da_refine 2", "ex28": "-problem_type 2", "ex33": "", "ex35": "-da_refine 3",
    "ex20": f"{PLEX} -potential_petscspace_degree 1", "ex42": "-snes_max_it 1000",
    "ex46": "", "ex48": "", "ex58": f"{BOUNDS} -da_refine 3", "ex59": "", "ex78": "-pc_type svd", "ex99": "",
    "ex12": f"{PLEX} -run_type full -bc_type dirichlet -petscspace_degree 1",
    "ex13": f"{PLEX} -potential_petscspace_degree 2", "ex17": f"{PLEX} -displacement_petscspace_degree 2",
    "ex23": f"{PLEX} -potential_petscspace_degree 1 -pressure_petscspace_degree 1",
    "ex26": f"{PLEX} -potential_petscspace_degree 1",
    "ex71": f"{PLEX} -dm_plex_separate_marker -vel_petscspace_degree 2 -pres_petscspace_degree 1 "
            "-pc_factor_shift_type nonzero",
}
TS = {
    "ex1": PSEUDO, "ex2": "", "ex3": "-ts_type beuler", "ex4": "-ts_type beuler", "ex5": "-ts_type beuler",
    "ex6": "-ts_type beuler", "ex7": "", "ex8": "", "ex10": "", "ex12": "", "ex13": "", "ex15": "",
    "ex16": "", "ex17": "", "ex19": "", "ex20": "", "ex20adj": "", "ex20fwd": "", "ex21": BOUNDS, "ex22": "",
    "ex24": PSEUDO,
    "ex25": "", "ex26": "-da_refine 2", "ex31": "-ts_type beuler", "ex34": "-ts_type beuler", "ex36": "", "ex40": "",
    "ex41": "", "ex43": "", "ex44": "", "ex45": f"{PLEX} -temp_petscspace_degree 1 -ts_type beuler "
    "-sol_type quadratic_linear",
    "ex50": "-ts_type beuler",
}
PREFIXES = {"snes/ex1": "mysolver_"}


def build(source, program):
    """Without optimisation, which takes longer than the runs."""
    if program.exists():
        return True
    program.parent.mkdir(parents=True, exist_ok=True)
    flags = os.environ["PETSC_TUTORIAL_BUILD"].replace("SOURCE", str(source))
    return subprocess.run(words(flags, ["-O0", "-w", "-o", program]), cwd=ROOT, capture_output=True).returncode == 0


def read_last_vector(path):
    """PETSc's binary form: a class number and a length, of either index width, then big-endian doubles."""
    data, vector = path.read_bytes() if path.exists() else b"", None
    header = ">qq" if data[:4] == bytes(4) else ">ii"
    while data:
        start = struct.calcsize(header)
        end = start + 8 * struct.unpack(header, data[:start])[1]
        vector, data = array("d", data[start:end]), data[end:]
    if vector and sys.byteorder == "little":
        vector.byteswap()
    return vector


def solve(program, kind, options, seconds):
    """The answer, or None and why."""
    with tempfile.TemporaryDirectory() as folder:
        options += f" -{kind}_view_solution binary:answer"
        prefix = PREFIXES.get(f"{kind}/{program.name}")
        line = words(program, PLUGIN, f"-prefix_push {prefix} {options} -prefix_pop" if prefix else options)
        try:
            done = subprocess.run(line, env={**ENVIRONMENT, "TMPDIR": folder}, cwd=folder, timeout=seconds, text=True,
                                  errors="replace", stdin=subprocess.DEVNULL, capture_output=True)
        except subprocess.TimeoutExpired:
            return None, f"takes over {seconds} s"
        reasons = [row.split(" due to ")[1].split()[0] for row in done.stdout.splitlines() if "Nonlinear " in row
                   and " due to " in row]
        if done.returncode:
            errors = [row.split("ERROR: ")[1] for row in done.stderr.splitlines() if "PETSC ERROR: " in row]
            return None, "error: " + " ".join(errors[1:3])[:100]
        if not reasons or reasons[-1].startswith("DIVERGED"):
            return None, reasons[-1] if reasons else "no nonlinear solve"
        return read_last_vector(Path(folder) / "answer"), "no answer written"


def compare(kind, name, options):
    """Whether the answers agree, which is None if there is nothing to compare, and a remark."""
    source = Path(os.environ["PETSC_TUTORIALS"]).parent.parent / kind / "tutorials" / f"{name}.c"
    program = BUILD / "petsc" / kind / name
    if not build(source, program):
        return None, "does not compile"
    options = f"{TIGHT} {STEPS if kind == 'ts' else ''} {options}"
    wanted, why = solve(program, kind, options, SECONDS)
    if not wanted:
        return None, f"with PETSc's solver: {why}"
    answer, why = solve(program, kind, f"{options} -snes_type vimg", 5 * SECONDS)
    if not answer or len(answer) != len(wanted):
        return False, "another size" if answer else why
    difference = max(abs(a - b) for a, b in zip(answer, wanted)) / (max(map(abs, wanted)) or 1.0)
    return difference <= AGREEMENT, f"{len(wanted)} unknowns, relative difference {difference:.0e}"


def main():
    picked = os.environ.get("TUTORIALS", "").split()
    verdicts = []
    print("| tutorial | same answer | |\n|---|---|---|")
    for kind, table in ("snes", SNES), ("ts", TS):
        for name, options in table.items():
            if picked and f"{kind}/{name}" not in picked:
                continue
            same, remark = compare(kind, name, options)
            verdicts.append(same)
            verdict = "left out" if same is None else "yes" if same else "**no**"
            print(f"| {kind}/{name} | {verdict} | {remark} |", flush=True)
    print(f"\n{verdicts.count(True)} agree, {verdicts.count(False)} differ, {verdicts.count(None)} are left out")
    assert True in verdicts and False not in verdicts


main()
