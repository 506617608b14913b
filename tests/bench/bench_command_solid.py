"""An obstacle problem with two million unknowns on tetrahedra, against PETSc on the same assembly and residual."""
from command_runs import HEADING, MULTIGRID, compare

print(HEADING)
compare("paraboloid in a cube", "-mesh cube -box -2,2,-2,2,-2,2 -lower 1-x^2-y^2-z^2", 5,
        [MULTIGRID, "-pc_type icc"], repeats=1)
