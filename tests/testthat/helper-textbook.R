# For comparisons with lm(), nls() and the like: until the test or file ends, fits take the stated
# model of the errors at its word by default. The tests see a copy of the package's namespace.
local_textbook <- function(frame = parent.frame()) {
  textbook <- de_control
  formals(textbook)$robust <- FALSE
  seen <- frame
  while (!exists("de_control", seen, inherits = FALSE)) seen <- parent.env(seen)
  for (place in unique(list(asNamespace("lagfit"), seen))) {
    rlang::env_binding_unlock(place, "de_control")
    rlang::local_bindings(de_control = textbook, .env = place, .frame = frame)
  }
}
