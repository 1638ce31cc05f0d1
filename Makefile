# Each target installs the R packages that it needs. All output goes to build/.

LIBRARY := $(CURDIR)/build/library
JOBS ?= $(shell getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)
CPP_FILES := $(wildcard src/*/*.cpp src/*/*/*.cpp)
HEADERS := $(wildcard src/*.h src/*/*.h src/*/*/*.h)

export R_LIBS := $(LIBRARY)$(if $(R_LIBS),:$(R_LIBS))

.PHONY: help install demo test doc lint lint-r lint-cpp format check bench field calibration laws sanitize portable site clean
.NOTPARALLEL:

help:
	@echo "make demo     fit a delay equation to the blowfly counts, and plot it"
	@echo "make test     run the tests, or with FILTER=regex those of matching files"
	@echo "make install  install the package into build/library"
	@echo "make doc      regenerate NAMESPACE, man/ and the Rcpp exports"
	@echo "make lint     run lintr, codetools, clang-format and clang-tidy"
	@echo "make format   format the C++ code"
	@echo "make check    run R CMD check, with any CHECK_FLAGS"
	@echo "make bench    install the peers, run the benchmarks and write bench/RESULTS.md"
	@echo "make field    score fits of real data, with any PROBLEMS=regex, QUICK=1 or TRAJECTORY=1"
	@echo "make calibration score intervals and tests, with any PROBLEMS=regex, SETS=500 or QUICK=1"
	@echo "make laws     check the laws of every fit on many generated cases, or SEEDS=1:50"
	@echo "make sanitize fuzz and test under AddressSanitizer and UndefinedBehaviorSanitizer"
	@echo "make portable check as CRAN does with several compilers and versions of R, or PARTS=..."
	@echo "make site     build the pkgdown site in build/site"
	@echo "make clean    remove all that was built, but for installed dependencies"

install:
	@Rscript tools/setup.R Depends Imports LinkingTo
	@MAKEFLAGS=-j$(JOBS) Rscript tools/install.R

demo: install
	@Rscript tools/demo.R

test: install
	@Rscript tools/setup.R Suggests
	@Rscript tools/test.R '$(FILTER)'

doc:
	@Rscript tools/setup.R Depends Imports LinkingTo roxygen2
	Rscript -e 'Rcpp::compileAttributes(); roxygen2::roxygenise(load_code = "source")'

lint: lint-r lint-cpp

lint-r: install
	@Rscript tools/setup.R Suggests lintr codetools
	Rscript tools/lint.R

lint-cpp:
	@Rscript tools/setup.R LinkingTo
	@Rscript tools/layers.R
	@echo "clang-format and clang-tidy"
	@clang-format --dry-run --Werror $(CPP_FILES) $(HEADERS)
	@flags="$$(Rscript tools/includes.R)" && printf '%s\n' $(CPP_FILES) | \
	  xargs -P $(JOBS) -I {} clang-tidy --quiet {} -- \
	  -std=c++17 -fno-caret-diagnostics -Isrc $$flags

format:
	clang-format -i $(CPP_FILES) $(HEADERS)

check:
	@Rscript tools/setup.R Depends Imports LinkingTo Suggests
	MAKEFLAGS=-j$(JOBS) Rscript tools/check.R $(CHECK_FLAGS)

bench: install
	@Rscript bench/peers.R
	Rscript bench/run.R $(SCRIPTS)

field: install
	@Rscript tools/setup.R deSolve minpack.lm
	@Rscript bench/field/run.R '$(PROBLEMS)' $(if $(QUICK),--quick) $(if $(TRAJECTORY),--trajectory)

calibration: install
	@Rscript bench/calibration/run.R '$(PROBLEMS)' $(if $(QUICK),--quick) $(if $(SETS),--sets=$(SETS))

laws:
	@LAGFIT_LAWS='$(or $(SEEDS),1:300)' $(MAKE) --no-print-directory test FILTER='^laws'

sanitize:
	@Rscript tools/setup.R Depends Imports LinkingTo Suggests
	MAKEFLAGS=-j$(JOBS) tools/sanitize.sh '$(ROUNDS)' '$(FILTER)'

portable:
	@Rscript tools/setup.R Depends Imports LinkingTo Suggests remotes
	MAKEFLAGS=-j$(JOBS) tools/portable.sh $(PARTS)

site: install
	@Rscript tools/setup.R Suggests pkgdown
	Rscript -e 'options(pkgdown.internet = FALSE)' \
	  -e 'pkgdown::build_site(install = FALSE, preview = FALSE)'

clean:
	./cleanup
	rm -rf build/check build/portable build/sanitize build/site build/library/lagfit build/*.log build/*.png
