# The tests on conda-forge's PETSc and FEniCSx. PETSC_ENV and FENICSX_ENV may name environments that exist.

PETSC_ENV   ?= $(BUILD)/envs/petsc
FENICSX_ENV ?= $(BUILD)/envs/fenicsx

CONDA_TESTING := pip pytest pytest-xdist pytest-timeout
PETSC_SPECS   := 'petsc=3.26=real*' 'slepc=3.26=real*' petsc4py c-compiler cxx-compiler fortran-compiler pkg-config \
                 muparser scipy matplotlib-base $(CONDA_TESTING)
# No build tool is added here, so the tests show that pip needs only what FEniCSx brings.
FENICSX_SPECS := fenics-dolfinx=0.11 $(CONDA_TESTING)

# Takes an environment, and makes as if it were active.
make_in = env -u PETSC_DIR -u PETSC_ARCH -u SLEPC_DIR -u PYTHON -u PREFIX -u MPIEXEC CONDA_PREFIX=$(abspath $1) \
            $(MAKE) --no-print-directory

.PHONY: environments petsc-environment fenicsx-environment test-conda test-fenicsx
environments: petsc-environment fenicsx-environment

petsc-environment:
	@sh share/make/environment.sh $(abspath $(PETSC_ENV)) $(PETSC_SPECS)

fenicsx-environment:
	@sh share/make/environment.sh $(abspath $(FENICSX_ENV)) $(FENICSX_SPECS)

# conda-forge has no PETSc tutorials, and its Gmsh is large.
test-conda: petsc-environment
	@$(INSTALL_PACKAGES) libpetsc3.18-dev-examples gmsh git
	+@$(call make_in,$(PETSC_ENV)) test BUILD=$(BUILD)/conda

test-fenicsx: fenicsx-environment
	@$(FENICSX_ENV)/bin/python -c 'import dolfinx'
	+@$(call make_in,$(FENICSX_ENV)) test-python BUILD=$(BUILD)/fenicsx
