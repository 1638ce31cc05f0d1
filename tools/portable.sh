#!/usr/bin/env bash
# Checks one source package in several ways, in build/portable. Arguments choose among them:
#   gcc, clang  R CMD check --as-cran, which needs pdflatex and checkbashisms
#   newest      the same on the newest R of conda-forge, which needs micromamba
#   mingw       compiles the engine for Windows, which needs x86_64-w64-mingw32-g++-posix
#   install     installs from the tarball, timing that, and from git, and fits with each
set -euo pipefail
cd "$(dirname "$0")/.."
top="$PWD"
work="$top/build/portable"
(($# > 0)) || set -- gcc clang newest mingw install

mkdir -p "$work"
cd "$work"
if [[ -z "${TARBALL:-}" ]]; then
  rm -f lagfit_*.tar.gz
  R CMD build "$top"
  TARBALL=$(echo "$work"/lagfit_*.tar.gz)
fi
(($(wc -c < "$TARBALL") < 5000000)) || { echo "The tarball is over 5 MB." >&2; exit 1; }

# Notes that need the network or a maintainer's address pass. So does that on an installed size over
# 5 MB, which R gave before 4.4: without debugging symbols it is under 7 MB.
as_cran() {
  mkdir -p "$1"
  _R_SHLIB_STRIP_=true R_STRIP_SHARED_LIB='strip -S' \
    _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
    _R_CHECK_COMPILATION_FLAGS_KNOWN_="$(R CMD config CXX17FLAGS)" R_RD4PDF=times,hyper \
    R CMD check --as-cran --output="$1" "$TARBALL"
  ! grep -E '^\* .*(NOTE|WARNING)$|^ (NOTE|WARNING)$' "$1/lagfit.Rcheck/00check.log" |
    grep -v -E 'CRAN incoming feasibility|installed package size'
}

check_gcc() { as_cran gcc; }

check_clang() {
  printf 'CXX17 = clang++\nCXX17FLAGS = -O2 -Wall -pedantic\n' > clang.mk
  R_MAKEVARS_USER="$work/clang.mk" as_cran clang
}

# NEWEST_R may name an environment that is there already.
check_newest() (
  local home="${NEWEST_R:-$work/conda}"
  [[ -x "$home/bin/R" ]] || micromamba create -y -q -p "$home" -c conda-forge r-base make cmake \
    c-compiler cxx-compiler fortran-compiler pkg-config libuv libxml2-devel nlopt zlib
  unset R_LIBS R_MAKEVARS_USER
  export PATH="$home/bin:$PATH" PKG_CONFIG_PATH="$home/lib/pkgconfig"
  (cd "$top" && LAGFIT_LIBRARY="$home/lib/R/library" Rscript tools/setup.R Imports LinkingTo Suggests)
  as_cran newest
)

# There is no R for Windows here to link with, so its headers are this system's.
check_mingw() (
  rm -rf mingw && mkdir mingw && tar -xf "$TARBALL" -C mingw && cd mingw/lagfit && ./configure
  read -ra includes <<< "$(Rscript "$top/tools/includes.R")"
  cd src
  for source in *.cpp; do
    echo "mingw $source"
    x86_64-w64-mingw32-g++-posix -std=gnu++17 -O2 -Wall -pedantic -Werror -I. "${includes[@]}" \
      -c "$source"
  done
)

check_install() (
  local place fit
  place=$(mktemp -d)
  trap 'rm -rf "$place"' EXIT
  cd "$place" && mkdir tarball git
  unset R_MAKEVARS_USER
  SECONDS=0
  MAKEFLAGS= R CMD INSTALL --library=tarball "$TARBALL" > log 2>&1 || { cat log; exit 1; }
  echo "Installed from the tarball in $SECONDS s, on one core."
  Rscript -e "remotes::install_git('file://$top', git = 'external', dependencies = FALSE,
                                   lib = 'git', force = TRUE, quiet = TRUE)"
  fit='de_fit(de_model(d(X) ~ r * X * (1 - lag(X, tau) / (1000 * K))), blowfly, time = "day",
              observe = c(X = "count"), noise = "lognormal", process = "proportional")'
  for library in tarball git; do
    Rscript -e "library(lagfit, lib.loc = '$library'); stopifnot(print($fit)\$converged)"
  done
)

for part in "$@"; do
  echo "== $part"
  "check_$part"
done
