# Finds PETSc with its compiler and launcher, SLEPc, and what only the command needs. It installs nothing.

# Takes what Debian and conda-forge call the packages.
advice = $(if $(CONDA_PREFIX)$(PETSC_CONDA),conda install -c conda-forge $2,sudo apt-get install $1)

ifeq ($(shell command -v pkg-config),)
  $(error pkg-config is missing. To get it: $(call advice,pkg-config,pkg-config))
endif
PETSC_PC ?= $(or $(if $(PETSC_DIR),$(firstword $(wildcard $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/petsc.pc \
              $(PETSC_DIR)/lib/pkgconfig/petsc.pc) missing)),petsc)
ifneq ($(shell pkg-config --exists $(PETSC_PC) && echo found),found)
  $(error No PETSc $(if $(PETSC_DIR),under PETSC_DIR=$(PETSC_DIR) PETSC_ARCH=$(PETSC_ARCH),found. \
    Set PETSC_DIR, or get one: $(call advice,petsc-dev slepc-dev,'petsc=*=real*' 'slepc=*=real*')))
endif
petsc_variable = $(shell pkg-config --variable=$1 $(PETSC_PC))
PETSC_PREFIX  := $(call petsc_variable,prefix)
PETSC_CFLAGS  := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags-only-I $(PETSC_PC)))
PETSC_LIBS    := $(shell pkg-config --libs $(PETSC_PC)) -Wl,-rpath,$(call petsc_variable,libdir)
ifneq ($(shell grep -s 'define PETSC_USE_COMPLEX' /dev/null $(wildcard $(addsuffix /petscconf.h,$(PETSC_CFLAGS)))),)
  $(error vimg needs a PETSc with real scalars, since complex numbers have no order and so no bounds. Set PETSC_DIR to one)
endif

# SLEPc is optional. It must be one for this PETSc: Debian's goes with Debian's alone.
SLEPC_PC     ?= $(if $(PETSC_DIR)$(SLEPC_DIR),$(firstword $(wildcard $(addsuffix /slepc.pc,$(if $(SLEPC_DIR), \
                  $(SLEPC_DIR)/$(PETSC_ARCH)/lib/pkgconfig $(SLEPC_DIR)/lib/pkgconfig) $(dir $(PETSC_PC))))),$(PETSC_PC:petsc%=slepc%))
SLEPC_CONFIG := PKG_CONFIG_PATH=$(dir $(PETSC_PC)):$(PKG_CONFIG_PATH) pkg-config $(SLEPC_PC)
ifeq ($(if $(SLEPC_PC),$(shell $(SLEPC_CONFIG) --exists && echo found)),found)
  SLEPC_CFLAGS := -DVIMG_HAVE_SLEPC $(patsubst -I%,-isystem %,$(shell $(SLEPC_CONFIG) --cflags-only-I))
  SLEPC_LIBS   := $(shell $(SLEPC_CONFIG) --libs) -Wl,-rpath,$(shell $(SLEPC_CONFIG) --variable=libdir)
else ifneq ($(SLEPC_DIR),)
  $(error No SLEPc under SLEPC_DIR=$(SLEPC_DIR) PETSC_ARCH=$(PETSC_ARCH))
endif

CC       := $(call petsc_variable,ccompiler)
COMPILER := $(shell $(CC) --version 2>/dev/null | grep -m1 -E '[0-9]\.[0-9]')
ifeq ($(COMPILER),)
  $(error PETSc's C compiler, $(CC), does not run. To get one: $(call advice,gcc libc6-dev mpi-default-dev,c-compiler))
endif
# A conda environment has an archiver, but not under the name ar.
AR := $(if $(shell command -v $(AR)),$(AR),$(shell $(CC) -print-prog-name=ar))

# Takes a header, a function of it and libraries. Gives a word if a program that uses them links.
links = $(shell probe=$$(mktemp) && echo 'int main(void) { void *volatile f = (void *)$2; return !f; }' | \
          $(CC) $(PETSC_CFLAGS) -include $1 -x c - $(LDFLAGS) $3 -o $$probe 2>/dev/null && echo yes; rm -f $$probe)
HAVE_MUPARSER := $(call links,muParserDLL.h,mupCreate,-lmuparser)
ICONV_LIBS     = $(if $(call links,iconv.h,iconv_open),,-liconv)

# The compiler's lists of dependencies leave out PETSc's headers, so these stand for them.
PETSC_IDENTITY := $(shell cat /dev/null $(wildcard $(foreach header,petscconf.h petscversion.h slepcversion.h, \
                    $(addsuffix /$(header),$(PETSC_CFLAGS) $(SLEPC_CFLAGS)))) | cksum)

# For the tests.
MPIEXEC ?= $(or $(call petsc_variable,mpiexec),mpiexec)
MPIEXEC := $(MPIEXEC)
export PETSC_PC PETSC_PREFIX MPIEXEC
export HAVE_SLEPC := $(if $(SLEPC_LIBS),yes)
