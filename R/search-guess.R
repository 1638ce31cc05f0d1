# Orders of magnitude for values that have no start. src/search/guess.h has the method.

# A size for each parameter and state, given those in the named list `known` and the data's.
guess_sizes <- function(model, known, scales) {
  names <- c(model$parameters, model$states, model$quantities)
  sizes <- rep(NA_real_, length(names))
  names(sizes) <- names
  for (name in names(known)) {
    value <- known[[name]]
    sizes[[name]] <- if (is.list(value)) mean(abs(value$values)) else abs(value)
  }
  literal <- literal_starts(model)
  sizes[names(literal)] <- abs(as.double(literal))
  sizes[names(scales$observed)] <- scales$observed
  # A hidden state that starts at zero has the size of its doses, or one still to be found.
  empty <- model$states[which(sizes[model$states] == 0)]
  sizes[empty] <- scales$doses[empty]
  sizes[] <- check_engine(engine_guess(model, sizes, scales))$sizes
  sizes
}

# The mean amount that events put into each state that gets any.
dose_sizes <- function(events) {
  at <- events$method != "multiply" & events$value != 0
  if (any(at)) vapply(split(abs(events$value[at]), events$var[at]), mean, 1) else double()
}

# The length of a record, the typical size of t, the time between observations and that in which
# the data swing one radian, and the mean size of each variable and of all.
data_scales <- function(read) {
  observations <- read$observations
  average <- function(x) sum(x) / length(x)
  span <- average(unit_extreme(observations$time, observations$unit, last = TRUE) - read$t0)
  span <- max(span, 1e-300)
  y <-
    observations$y[observations$unit == 1L & observations$variable == observations$variable[[1L]]]
  if (length(y) >= 30L) {
    inner <- 2:(length(y) - 1L)
    y[inner] <- pmax.int(pmin.int(y[inner - 1L], y[inner]),
                         pmin.int(pmax.int(y[inner - 1L], y[inner]), y[inner + 1L]))
  }
  y <- y - average(y)
  side <- sign(y)[abs(y) > 0.5 * sqrt(average(y^2))]
  observed <- vapply(seq_along(read$columns), function(v) {
    average(abs(observations$y[observations$variable == v]))
  }, 1)
  names(observed) <- names(read$columns)
  list(span = span, clock = max(average(abs(observations$time)), 1e-300),
       gap = span * length(read$t0) / max(tabulate(observations$variable)),
       swing = span / max(pi * sum(side[-1L] != side[-length(side)]), 4),
       observed = c(observed, read$sd_sizes),
       level = exp(average(log(pmax.int(observed, 1e-300)))))
}
