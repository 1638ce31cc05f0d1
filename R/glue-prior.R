# The priors of a spec, as src/glue/prior.cpp reads them.

# Each has its `formula`, the `kind` and three `parameters` of its density with `on_log` and
# `has_jacobian`, and its `target`. `at` are positions in theta for an "unknown", which belong to
# the `free` values; variables for a "sigma"; states for a "level"; and groupings for the "sd" of
# the varied value `member`.
priors_of <- function(fit) fit$spec[["priors"]]

has_priors <- function(fit) length(priors_of(fit)) > 0L

with_priors <- function(fit, priors) {
  fit$spec$priors <- if (length(priors) > 0L) priors
  fit
}

# The positions in theta that have a prior.
informed_unknowns <- function(fit) {
  unlist(lapply(priors_of(fit), function(prior) if (prior$target == "unknown") prior$at))
}
