# Compiler settings that make every warning an error. To use them:
#   R_MAKEVARS_USER=$PWD/tools/strict.mk make test

STRICT_TOOLS := $(dir $(lastword $(MAKEFILE_LIST)))
STRICT_INCLUDES := $(shell "$(R_HOME)/bin/Rscript" "$(STRICT_TOOLS)includes.R")

# With ccache, R CMD build and R CMD check reuse the objects that the tests were run on.
CXX17 := $(shell command -v ccache) $(CXX17)
CXX17FLAGS = -O2 -g0 -Wall -Wextra -pedantic -Werror $(STRICT_INCLUDES)

# R's interface for registering routines needs this cast.
RcppExports.o: CXX17FLAGS += -Wno-cast-function-type
