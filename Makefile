# make          build/dgflow and build/libdgflow.so
# make run      the Keller-Segel case, and a picture of it
# make test     the tests                 make verify   the whole paper and the long checks
# make bench    the speed targets         make fuzz     the parsers under libFuzzer
# make lint     format, tidy and types    make sanitize some tests under ASan and UBSan
# make install, make dist, make clean
#
# docs/cluster.md explains PETSC_DIR, SLEPC_DIR, CC, HDF5_DIR and FFTW_DIR.

VERSION := $(shell sed -n 's/.*define DGFLOW_VERSION "\(.*\)"/\1/p' include/dgflow/dgflow.h)
BUILD ?= build
PREFIX ?= /usr/local
RANKS ?= 1
FUZZ_SECONDS ?= 60
ifeq ($(origin CC),default)
CC := mpicc
endif
CFLAGS ?= -O2 -g1
CORES := $(shell getconf _NPROCESSORS_ONLN)
JOBS := $(if $(filter -j%,$(MAKEFLAGS)),,-j$(CORES))

# Deferred, because `make run` may install the libraries first.
LIBRARY_CFLAGS = $(eval LIBRARY_CFLAGS := $$(shell tools/dependencies.sh cflags))$(LIBRARY_CFLAGS)
LIBRARY_LIBS = $(eval LIBRARY_LIBS := $$(shell tools/dependencies.sh libs))$(LIBRARY_LIBS)
SLEPC_CFLAGS = $(eval SLEPC_CFLAGS := $$(shell tools/dependencies.sh slepc-cflags))$(SLEPC_CFLAGS)
export CC PETSC_DIR PETSC_ARCH SLEPC_DIR HDF5_DIR FFTW_DIR

WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes $(if $(WERROR),-Werror)
LANGUAGE = -std=c11 -D_GNU_SOURCE -Isrc -Iinclude $(LIBRARY_CFLAGS) $(CPPFLAGS)
# Some compilers, such as Intel's, default to fast math, which removes the tests for NaN.
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) -fPIC -fvisibility=hidden -MMD -MP $(CFLAGS) -fno-fast-math

ifeq ($(shell uname -s),Darwin)
SHARED := dylib
VERSIONED := libdgflow.1.dylib
NAME_LIBRARY := -Wl,-install_name,@rpath/$(VERSIONED)
else
SHARED := so
VERSIONED := libdgflow.so.1
NAME_LIBRARY := -Wl,-soname,$(VERSIONED)
endif

# Each *_simd.c file is compiled once per instruction set; the program picks one when it starts.
ISAS := generic $(if $(filter x86_64,$(shell uname -m)),avx2 avx512)
SIMD_FLAGS := -fopenmp-simd -fno-math-errno -fno-trapping-math -ffp-contract=fast -g1 \
              -Wno-psabi -Wno-pass-failed
FLAGS_avx2 := -mavx2 -mfma
FLAGS_avx512 := -mavx512f -mavx512dq -mfma -mprefer-vector-width=512

SOURCES := $(wildcard src/*/*.c)
SIMD_SOURCES := $(filter %_simd.c,$(SOURCES))
OBJECTS := $(foreach isa,$(ISAS),$(SIMD_SOURCES:%.c=$(BUILD)/%.$(isa).o)) \
           $(patsubst %.c,$(BUILD)/%.o,$(filter-out $(SIMD_SOURCES),$(SOURCES)))
CHECKS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/check_*.c))
SUPPORT := $(patsubst %.c,$(BUILD)/%.o,$(filter-out tests/unit/check_%,$(wildcard tests/unit/*.c)))
C_FILES := $(wildcard src/*.c src/*/*.[ch] include/*/*.h tests/*/*.[ch] tools/*/*.c docs/*.c)
PYTHON := $(BUILD)/venv/bin/python
# A worker that is done takes over tests from the others, because a few tests take minutes.
WORKERS := -n auto --maxprocesses 4 --dist worksteal

.PHONY: all program programs test-programs libraries run test verify bench sanitize fuzz lint \
        install dist clean always
.SECONDARY:

all:
	@tools/dependencies.sh check
	@$(MAKE) --no-print-directory $(JOBS) programs

# The program without the library, which is what pip installs.
program:
	@$(MAKE) --no-print-directory $(JOBS) $(BUILD)/dgflow

programs: $(BUILD)/dgflow $(BUILD)/libdgflow.$(SHARED)
test-programs: programs $(CHECKS)

$(BUILD)/%.o: %.c
	@mkdir -p $(@D) && echo "  CC $<"
	@$(COMPILE) -c $< -o $@

# SLEPc is optional. One file uses it, and is compiled again when it comes or goes.
$(BUILD)/src/steady/krylov.o: COMPILE += $(SLEPC_CFLAGS)
$(BUILD)/src/steady/krylov.o: $(BUILD)/slepc.flags
$(BUILD)/slepc.flags: always
	@mkdir -p $(@D) && echo '$(SLEPC_CFLAGS)' | cmp -s - $@ || echo '$(SLEPC_CFLAGS)' > $@

define SIMD_RULE
$(BUILD)/%.$(1).o: %.c
	@mkdir -p $$(@D) && echo "  CC $$< ($(1))"
	@$$(COMPILE) $$(SIMD_FLAGS) $$(FLAGS_$(1)) -DISA_SUFFIX=$(1) -c $$< -o $$@
endef
$(foreach isa,$(ISAS),$(eval $(call SIMD_RULE,$(isa))))

LINK = @echo "  LD $@" && $(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBRARY_LIBS) -o $@

$(BUILD)/dgflow: $(BUILD)/src/main.o $(OBJECTS)
	$(LINK)
$(BUILD)/libdgflow.$(SHARED): $(OBJECTS)
	$(LINK) -shared $(NAME_LIBRARY)
	@ln -sf $(@F) $(@D)/$(VERSIONED)
$(BUILD)/tests/unit/check_%: $(BUILD)/tests/unit/check_%.o $(SUPPORT) $(OBJECTS)
	$(LINK)
$(BUILD)/kernel_times: $(BUILD)/tools/bench/kernel_times.o $(BUILD)/tests/unit/request_main.o \
                       $(OBJECTS) $(ISAS:%=$(BUILD)/tools/bench/floor_simd.%.o)
	$(LINK)
$(BUILD)/fuzz_%: $(BUILD)/tests/fuzz/fuzz_%.o $(OBJECTS)
	$(LINK) -fsanitize=fuzzer

libraries:
	@tools/dependencies.sh install

# The Python tools get an environment of their own inside the build folder.
VENV = python3 -m venv --system-site-packages $(BUILD)/venv
$(BUILD)/venv/has-%: tools/pyproject.toml | libraries
	@test -x $(PYTHON) || $(VENV) >/dev/null || $(VENV) --without-pip
	$(PYTHON) -m pip install --quiet --no-compile --disable-pip-version-check --editable "tools[$*]"
	@touch $@

run: libraries
	@$(MAKE) --no-print-directory all
	$(if $(filter 1,$(RANKS)),,mpirun -n $(RANKS) )$(BUILD)/dgflow input/pks.opts
	@$(MAKE) --no-print-directory -s $(BUILD)/venv/has-plot
	@$(BUILD)/venv/bin/dgflow-plot pks.out

test: libraries $(BUILD)/venv/has-test
	@$(MAKE) --no-print-directory $(JOBS) test-programs
	DGFLOW_BUILD=$(BUILD) $(PYTHON) -m pytest tests $(WORKERS) $(TESTS)

verify: libraries $(BUILD)/venv/has-test
	@tools/dependencies.sh install-verify
	@$(MAKE) --no-print-directory $(JOBS) test-programs
	DGFLOW_BUILD=$(BUILD) $(PYTHON) -m pytest tests $(WORKERS) --long $(TESTS)

bench: libraries $(BUILD)/venv/has-bench
	@$(MAKE) --no-print-directory $(JOBS) programs $(BUILD)/kernel_times
	$(PYTHON) tools/bench/bench.py --build $(BUILD) $(BENCH)

# The sanitized program and the fuzzers share one build. Only its kernels are optimised, which
# saves more time in compiling than it costs in the tests.
SANITIZED = OMPI_CC=clang MPICH_CC=clang $(MAKE) --no-print-directory $(JOBS) BUILD=$(BUILD)/fuzz \
  CPPFLAGS="-DGENERIC_ONLY -DSMALL_CODE" ISAS=generic FLAGS_generic=-O1 \
  CFLAGS="-O0 -g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all"
sanitize: libraries $(BUILD)/venv/has-test
	@$(SANITIZED) $(BUILD)/fuzz/dgflow $(CHECKS:$(BUILD)/%=$(BUILD)/fuzz/%)
	DGFLOW_BUILD=$(BUILD)/fuzz $(PYTHON) -m pytest $(WORKERS) \
	  $(patsubst %,tests/test_%.py,stage convolution bad_input initial_file tables)

FUZZERS := $(patsubst tests/fuzz/%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
fuzz: libraries
	@$(SANITIZED) $(FUZZERS:%=$(BUILD)/fuzz/%)
	@$(MAKE) --no-print-directory $(JOBS) $(FUZZERS:%=$(BUILD)/fuzz/%.log)

$(BUILD)/fuzz/%.log: always
	@mkdir -p $(@D)/$*.corpus
	@$(@D)/$* -max_total_time=$(FUZZ_SECONDS) -timeout=10 -dict=tests/fuzz/words.dict \
	  -artifact_prefix=$(@D)/$*. $(@D)/$*.corpus input 2> $@ || { tail -n 60 $@; exit 1; }
	@echo "$*: $$(tail -n 1 $@)"

lint: $(BUILD)/venv/has-lint
	clang-format --dry-run --Werror $(C_FILES)
	@echo clang-tidy; echo $(filter %.c,$(C_FILES)) | xargs -n 1 -P $(CORES) \
	  sh -c 'clang-tidy --quiet "$$@" -- $(LANGUAGE) $(SLEPC_CFLAGS) $(shell tools/dependencies.sh mpi-cflags)' sh
	$(PYTHON) -m ruff check tools tests
	$(PYTHON) -m ruff format --check tools tests
	$(PYTHON) -m mypy --config-file tools/pyproject.toml tools/dgflow tools/bench \
	  tools/gallery.py tools/packaging/hooks.py

DESTINATION = $(DESTDIR)$(PREFIX)
install: all
	install -d "$(DESTINATION)/bin" "$(DESTINATION)/include/dgflow" \
	  "$(DESTINATION)/lib/pkgconfig" "$(DESTINATION)/share/dgflow"
	install $(BUILD)/dgflow "$(DESTINATION)/bin"
	install $(BUILD)/libdgflow.$(SHARED) "$(DESTINATION)/lib/$(VERSIONED)"
	ln -sf $(VERSIONED) "$(DESTINATION)/lib/libdgflow.$(SHARED)"
	install -m 644 include/dgflow/dgflow.h "$(DESTINATION)/include/dgflow"
	{ echo "prefix=$(PREFIX)"; sed 's/@VERSION@/$(VERSION)/' tools/packaging/dgflow.pc.in; } \
	  > "$(DESTINATION)/lib/pkgconfig/dgflow.pc"
	cp -R input jobs docs/example.c "$(DESTINATION)/share/dgflow"

dist:
	@mkdir -p $(BUILD)
	git archive --prefix=dgflow-$(VERSION)/ -o $(BUILD)/dgflow-$(VERSION).tar.gz HEAD

clean:
	rm -rf $(BUILD)

-include $(wildcard $(BUILD)/*/*.d $(BUILD)/*/*/*.d)
