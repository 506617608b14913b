"""PETSc's tutorials ex9 and ex58 with the plugin and without, all to a residual of 1e-9."""
import re

from tutorial_runs import EX9, EX58, measure, race

RESIDUAL = "-snes_rtol 0 -snes_stol 0 -snes_atol 1e-9 -snes_max_it 200"
CG = "-snes_type vinewtonrsls -ksp_type cg -ksp_rtol 1e-3"
MG = "-pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1"
WHOLE_STEPS = "-snes_linesearch_type basic -ksp_rtol 1e-2"
TIGHT = "-snes_linesearch_type basic -ksp_rtol 1e-4"


def table(title, program, refine, solvers, rounds, once=None):
    """The solvers in `once` are too slow to repeat."""
    def entry(name, options):
        return f"{'-snes_grid_sequence' if 'sequenced' in name else '-da_refine'} {refine} {RESIDUAL} {options}", 1

    nothing = f"-da_refine {refine} -snes_type vinewtonrsls -snes_max_it 0", 1
    alone, *fastest = race(program, [nothing, *(entry(*solver) for solver in solvers.items())], rounds)
    results = dict(zip(solvers, fastest))
    results.update({name: measure(program, *entry(name, options)) for name, options in (once or {}).items()})
    first = fastest[0]
    print(f"\n{title}; the program alone takes {alone.seconds:.2f} s and {alone.megabytes:.0f} MB\n")
    print("| solver | iterations | solver seconds | over the first | peak MB |\n|---|---|---|---|---|")
    for name, result in results.items():
        assert re.findall("_inf = .*", result.output) == re.findall("_inf = .*", first.output), "the solvers disagree"
        seconds = result.seconds - alone.seconds
        print(f"| {name} | {result.iterations} | {seconds:.2f} | {seconds / (first.seconds - alone.seconds):.1f} | "
              f"{result.megabytes:.0f} |", flush=True)


COMMON = {"vimg": "-snes_type vimg", "sequenced vinewtonrsls, mg": f"{CG} {MG}",
          "sequenced vinewtonrsls, mg, whole steps": f"{CG} {MG} {WHOLE_STEPS}"}
# On ex58 this setting does not converge.
LINEAR = {**COMMON, "sequenced vinewtonrsls, mg, tight solves without CG": f"{CG} {MG} {TIGHT} -ksp_type richardson"}
table("ex9, 1025^2", EX9, 8, {**LINEAR, "sequenced vinewtonrsls, -pc_type vimg": f"{CG} -pc_type vimg",
                              "sequenced vinewtonrsls, -pc_type vimg, tight solves": f"{CG} -pc_type vimg {TIGHT}"},
      rounds=4, once={"vinewtonrsls, mg, one grid": f"{CG} {MG}"})
table("ex9, 2049^2", EX9, 9, LINEAR, rounds=2)
table("ex58, 769^2", EX58, 8, {**COMMON, "sequenced vimg": "-snes_type vimg"}, rounds=2)
