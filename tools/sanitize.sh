#!/usr/bin/env bash
# Builds the package with sanitizers in build/sanitize, and runs the fuzzer and the tests on it.
# Needs g++ on Linux. Arguments: the rounds of fuzzing, and a filter for the tests.
set -euo pipefail
cd "$(dirname "$0")/.."

top="$PWD/build/sanitize"
mkdir -p "$top/lagfit" "$top/library"
tar -c --exclude='*.o' --exclude='*.so' --exclude='all_*' DESCRIPTION NAMESPACE configure R data inst src tools |
  tar -x -C "$top/lagfit"
R_MAKEVARS_USER="$PWD/tools/sanitize.mk" R CMD INSTALL --no-docs --no-test-load \
  --library="$top/library" "$top/lagfit" > "$top/install.log" 2>&1 || { tail "$top/install.log"; exit 1; }

# R itself is not instrumented, so the run-time libraries are loaded first. R never frees all it has.
export R_LIBS="$top/library${R_LIBS:+:$R_LIBS}"
export ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1
LD_PRELOAD="$(g++ -print-file-name=libasan.so):$(g++ -print-file-name=libstdc++.so)"
export LD_PRELOAD
# Instrumented frames are several times as large, and a model may be 4000 operations deep.
ulimit -s 65536
Rscript tools/fuzz.R "${1:-300}"
Rscript tools/test.R "${2:-}"
