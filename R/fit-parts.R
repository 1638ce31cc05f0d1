# The parts that make a fit's observations depend on each other: random effects, correlated errors
# and noise in the equations. The rest of R asks a fit's parts what to do, and not which it has.

# The defaults are those of a part that changes nothing.
fit_part <- function(title, is_in, ...) {
  replace(list(
    title = title, is_in = is_in,
    is_latent = FALSE,       # Is it integrated out, and drawn anew in a simulation?
    is_restricted = FALSE,   # Do the standard errors have the spreads of restricted likelihood?
    is_serial = FALSE,       # Does it allow for residuals that are alike in time?
    frees_sigma = FALSE,     # Can a sigma be zero beside it?
    error = 0,               # What it may leave in a log-likelihood
    spreads = NULL,          # Of a fit and an estimate: a list of its rows of spread_table()
    assess = NULL,           # Amends the result of assess_estimate()
    describe = NULL,         # Its lines in summary()
    checks = NULL,           # A list of findings
    without = NULL,          # The fit without it
    redraw = NULL,           # Puts a new draw of it in a data_source()
    no_draws = NULL,         # Why that may keep failing, and what to do
    residual_scale = NULL,   # For each variable, what a deviance residual of one stands for
    resamples = NULL,        # Of standardised residuals and their variables: those to resample
    plot_points = NULL,      # Of evenly spaced points and the fit: those to draw the curves at
    plot_bands = NULL        # Further named layers of that plot
  ), ...names(), list(...))
}

# Where one part must answer for all, it is the first that has an answer.
fit_parts <- list(
  random = fit_part(
    "random effects", function(fit) !is.null(groupings_of(fit)), is_latent = TRUE,
    is_restricted = TRUE, error = 0.02,
    spreads = function(...) group_spreads(...), assess = function(...) assess_mixed(...),
    describe = function(fit) describe_groups(fit), without = function(fit) without_random(fit),
    checks = function(fit) {
      list(variances = check_variances(fit), quadrature = check_integral(fit))
    },
    redraw = function(source) redraw_groups(source),
    no_draws = c("The model has no valid solution for most draws of its random effects.",
                 "Give `log()` to the effects of values that must be positive."),
    # The estimated effects have taken up some of the noise.
    resamples = function(residuals, variable) residuals / sqrt(stats::ave(residuals^2, variable))
  ),
  process = fit_part(
    "process noise", function(fit) !is.null(process_of(fit)), is_latent = TRUE, is_serial = TRUE,
    frees_sigma = TRUE, error = 0.2,
    spreads = function(...) level_spreads(...), assess = function(...) average_levels(...),
    describe = function(fit) describe_process(fit), without = function(fit) without_process(fit),
    redraw = function(source) replace(source, "seed", sample.int(.Machine$integer.max, 1L)),
    no_draws = c("Most draws of the process noise give no valid path.",
                 "Make the noise of states that must stay positive proportional."),
    residual_scale = function(fit) forecast_scale(fit),
    plot_points = function(...) noisy_points(...), plot_bands = function(...) forecast_band(...)
  ),
  serial = fit_part(
    "`ar1`", function(fit) any(noise_of(fit)$ar1), is_restricted = TRUE, is_serial = TRUE,
    spreads = function(...) serial_spreads(...), assess = function(...) assess_mixed(...)
  )
)

# Those that the fit has and, if a `property` is named, that have that.
parts_of <- function(fit, property = NULL) {
  parts <- list()
  for (part in fit_parts) {
    if (part$is_in(fit) && (is.null(property) || part[[property]])) parts <- c(parts, list(part))
  }
  parts
}

has_part <- function(fit, property = NULL) length(parts_of(fit, property)) > 0L

# The answers of those that have one to a `question`, as a list.
part_answers <- function(fit, question) {
  answers <- lapply(parts_of(fit), `[[`, question)
  answers[lengths(answers) > 0L]
}

first_answer <- function(fit, question) part_answers(fit, question)[1L][[1L]]

# What all that have the function `question` give for the fit, joined.
ask_parts <- function(fit, question, ...) {
  do.call(c, lapply(part_answers(fit, question), function(answer) answer(fit, ...)))
}

# `x` after each has changed it in turn.
apply_parts <- function(fit, question, x, ...) {
  for (answer in part_answers(fit, question)) x <- answer(x, ...)
  x
}

part_titles <- function(fit, property = NULL) {
  vapply(parts_of(fit, property), `[[`, "", "title")
}

is_mixed <- fit_parts$random$is_in

# Whether its observations depend on each other in any way.
is_dependent <- function(fit) has_part(fit)
