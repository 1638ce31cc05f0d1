# The scales on which effects add up. A value has `log_link` if that is a logarithm, and `of_odds`
# if it is the logarithm of its odds. A design may have the attribute `offset`.

new_link <- function(name, to, from, slope, moved, ...) {
  list(name = name, to = to, from = from, slope = slope, moved = moved, ...)
}

# `to` takes a value beyond its range to an infinite end. `slope` is a function of the value.
link_scales <- list(
  identity = new_link("identity", identity, identity, function(value) value^0, `+`,
                      show = identity),
  log = new_link("log", function(value) log(pmax(value, 0)), exp, identity,
                 function(value, by) value * exp(by), range = "positive",
                 show = function(name) sprintf("log(%s)", name)),
  logit = new_link("logit", function(value) stats::qlogis(pmin(pmax(value, 0), 1)), stats::plogis,
                   function(value) value * (1 - value),
                   function(value, by) stats::plogis(stats::qlogis(value) + by),
                   range = "between 0 and 1", show = function(name) sprintf("logit(%s)", name))
)

# That of an effect or a term's input, or of the free value `k`.
link_of <- function(x, k = 1L) link_scales[[1L + x$log_link[[k]] + isTRUE(x[["of_odds"]][k])]]

offset_of <- function(design) attr(design, "offset") %||% 0

# For each row of a design, with a column for each of the matrix `theta`.
linear_predictor <- function(design, theta) multiply(design, theta) + offset_of(design)

# The coefficients that come nearest to these linear predictors.
nearest_coefficients <- function(design, linear) least_squares(design, linear - offset_of(design))

with_offset <- function(design, frame) {
  offset <- stats::model.offset(frame)
  structure(design, offset = if (!is.null(offset)) as.double(offset))
}
