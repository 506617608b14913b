# Format and static checks. FILES narrows them to some files.

FILES     ?= $(shell find $(wildcard src include tests tutorials share) -name '*.[ch]' -o -name '*.py' | sort)
C_FILES   := $(filter %.c %.h,$(FILES))
PY_FILES  := $(filter %.py,$(FILES))
PY_SOURCE := $(filter-out tests/%,$(PY_FILES))
MPI_FLAGS  = $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(CC) -show 2>/dev/null)))

.PHONY: lint format lint-format lint-python
lint: lint-format lint-python $(patsubst %,$(BUILD)/lint/%.ok,$(filter %.c,$(FILES)))

format:
	clang-format -i $(C_FILES)

lint-format:
	@$(if $(C_FILES),clang-format --dry-run --Werror $(C_FILES))

lint-python:
	@$(if $(PY_FILES),flake8 $(PY_FILES))
	@$(if $(PY_SOURCE),mypy --strict --ignore-missing-imports --cache-dir $(BUILD)/mypy $(PY_SOURCE))

$(BUILD)/lint/%.c.ok: %.c .clang-tidy $(SETTINGS_FILE)
	@mkdir -p $(@D)
	@echo "  LINT $<"
	@$(COMPILE) -Itests -Werror -MT $@ -c $< -o $(@:.ok=.o)
	@clang-tidy --quiet $< -- -std=gnu11 $(INCLUDES) -Itests $(MPI_FLAGS) 2>/dev/null
	@touch $@

-include $(shell find $(BUILD)/lint -name '*.d' 2>/dev/null)
