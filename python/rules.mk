# The Python package, and the compilers that it shares with make dist. Paths are relative to the root of the repository.

PYTHON ?= python3
TOOLCHAIN := build/toolchain

.PHONY: wheel toolchain

wheel: toolchain ## build dist/ntf_gpu-*.whl; WHEELS='$(PLATFORMS)' builds all six
	set -e; for platform in $(or $(WHEELS),''); do \
		NTF_PLATFORM=$$platform $(TOOLCHAIN)/bin/python -m hatchling build --target wheel --directory dist; \
	done

toolchain: $(TOOLCHAIN)/requirements.txt

# What pip would install, afresh for each build, from the list in pyproject.toml.
$(TOOLCHAIN)/requirements.txt: pyproject.toml
	$(PYTHON) -m venv $(@D)
	sed -n '/^requires = \[/,/^]/s/^ *"\(.*\)",$$/\1/p' $< > $@.new
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --requirement $@.new
	mv $@.new $@
