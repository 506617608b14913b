# The build itself. The top-level makefile calls it once the packages are there.

PETSC_PC   ?= $(or $(if $(PETSC_DIR),$(firstword $(wildcard $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/petsc.pc \
                $(PETSC_DIR)/lib/pkgconfig/petsc.pc) missing)),petsc)
ifneq ($(shell pkg-config --exists $(PETSC_PC) && echo found),found)
  $(error No PETSc $(if $(PETSC_DIR),under PETSC_DIR=$(PETSC_DIR) PETSC_ARCH=$(PETSC_ARCH),found: install petsc-dev or set PETSC_DIR))
endif
PETSC_PREFIX := $(shell pkg-config --variable=prefix $(PETSC_PC))
PETSC_CFLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags-only-I $(PETSC_PC)))
PETSC_LIBS   := $(shell pkg-config --libs $(PETSC_PC)) -Wl,-rpath,$(shell pkg-config --variable=libdir $(PETSC_PC))
export PETSC_PREFIX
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

export HAVE_SLEPC := $(if $(SLEPC_LIBS),yes)

CC       := $(shell pkg-config --variable=ccompiler $(PETSC_PC))
CFLAGS   ?= -O2 -g
override CFLAGS += $(SANITIZE)
WARNINGS := -Wall -Wextra
INCLUDES := -Iinclude -Isrc $(PETSC_CFLAGS) $(SLEPC_CFLAGS) -DVIMG_VERSION='"$(VERSION)"'
COMPILE   = $(CC) -std=gnu11 -fPIC -fvisibility=hidden -fno-math-errno $(WARNINGS) $(CFLAGS) $(INCLUDES) -MMD -MP
LIBS      = $(PETSC_LIBS) -lm
USE_VIMG  = -L$(BUILD)/lib -lvimg -Wl,-rpath,'$$ORIGIN/../lib'

APP_SOURCES := $(wildcard src/app/*.c)
LIB_SOURCES := $(filter-out $(APP_SOURCES),$(shell find src -name '*.c' | sort))
APP_OBJECTS := $(APP_SOURCES:%.c=$(BUILD)/obj/%.o) $(BUILD)/obj/src/output/file.o
LIB_OBJECTS := $(LIB_SOURCES:%.c=$(BUILD)/obj/%.o)
LIBRARY     := $(BUILD)/lib/libvimg.so
SONAME      := libvimg.so.$(firstword $(subst ., ,$(VERSION)))
ARCHIVE     := $(BUILD)/obj/libvimg.a
COMMAND     := $(if $(APP_SOURCES),$(BUILD)/bin/vimg)
TUTORIALS   := $(patsubst %.c,$(BUILD)/%,$(wildcard tutorials/*.c))
TESTS       := $(patsubst %.c,$(BUILD)/%,$(filter-out tests/bench/%,$(wildcard tests/*/*.c)))
BENCHMARKS  := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/bench/*.c))

# PETSc's own tutorials, compiled where they are installed, show that unchanged programs work.
PETSC_TUTORIALS := $(firstword $(wildcard $(addsuffix /src/snes/tutorials,$(PETSC_PREFIX)/share/petsc/examples \
                     $(PETSC_DIR) /usr/share/petsc/*/share/petsc/examples)))
PETSC_PROGRAMS  := $(if $(PETSC_TUTORIALS),$(addprefix $(BUILD)/petsc/,ex9 ex15 ex19 ex58))

.PHONY: all programs test bench
.SECONDARY:
all: $(LIBRARY) $(COMMAND)
programs: all $(TUTORIALS) $(TESTS) $(PETSC_PROGRAMS)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "  CC $<"
	@$(COMPILE) -c $< -o $@

$(LIBRARY): $(LIBRARY).$(VERSION)
	@ln -sf $(<F) $(@D)/$(SONAME) && ln -sf $(SONAME) $@

$(LIBRARY).$(VERSION): $(LIB_OBJECTS)
	@mkdir -p $(@D)
	@$(CC) -shared -Wl,-soname,$(SONAME),--version-script=share/make/exports.map $(CFLAGS) $(LDFLAGS) $^ $(SLEPC_LIBS) $(LIBS) -o $@

$(BUILD)/bin/vimg: $(APP_OBJECTS) $(LIBRARY)
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) $(APP_OBJECTS) $(USE_VIMG) -lmuparser $(LIBS) -o $@

$(BUILD)/tutorials/%: $(BUILD)/obj/tutorials/%.o $(LIBRARY)
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) $< $(USE_VIMG) $(LIBS) -o $@

# Tests link the objects, so that they can reach what the library hides.
$(ARCHIVE): $(LIB_OBJECTS)
	@rm -f $@ && $(AR) rcsT $@ $^

$(BUILD)/obj/tests/%.o: INCLUDES += -Itests
$(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(ARCHIVE)
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ $(SLEPC_LIBS) $(LIBS) -o $@

$(BUILD)/petsc/%: $(PETSC_TUTORIALS)/%.c
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(PETSC_CFLAGS) $(LDFLAGS) $< $(LIBS) -o $@

# ONLY picks tests or benchmarks by name.
test: programs
	$(PYTHON) -m pytest tests -n $(JOBS) --junitxml=$(BUILD)/tests.xml $(if $(ONLY),-k '$(ONLY)') \
	  $(if $(VARIANT),-m 'not default_build')

bench: all $(BUILD)/tests/hierarchy/bare $(TUTORIALS) $(BENCHMARKS) $(PETSC_PROGRAMS)
	$(PYTHON) tests/bench/run.py $(ONLY)

include share/make/install.mk share/make/lint.mk
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
