# Compiler settings for AddressSanitizer and UndefinedBehaviorSanitizer. `make sanitize` uses them.

SANITIZE = -fsanitize=address,undefined -fno-sanitize-recover=all
CXX17FLAGS = -O1 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS $(SANITIZE)
SHLIB_CXX17LDFLAGS = -shared $(SANITIZE)
