# Limits and standard errors from draws, which are the columns of a matrix.

# The two limits of each row. The draws have the spread of a t distribution on `drawn_df`, and the
# rows are to have that of one on `df`. That never goes as far as the last few draws, which are
# wild.
drawn_limits <- function(values, drawn_df, level, df = drawn_df) {
  upper <- rep_len(stats::pt(stats::qt((1 + level) / 2, df), drawn_df), nrow(values))
  upper <- pmin(upper, max(1 - 4 / ncol(values), (1 + level) / 2))
  quantiles_by_row(values, cbind(1 - upper, upper))
}

# The scale of a t distribution on `df`, from the slope of the inner quantiles on its own. Unlike a
# standard deviation, the far tails do not sway it.
drawn_errors <- function(values, df = Inf) {
  t <- c(-3:-1, 1:3) / 2
  drop(quantiles_by_row(values, stats::pt(t, df)) %*% t) / sum(t^2)
}

row_sd <- function(x) {
  sqrt(rowSums((x - rowMeans(x, na.rm = TRUE))^2, na.rm = TRUE) / (rowSums(!is.na(x)) - 1))
}

# A value counts as linear if its bend is under the first share of its standard error, and is left
# wholly to the draws from the second on. Simulation errs by about as much.
bend_range <- c(0.05, 0.1)

# How much the draws count beside the delta method. `moves` are from the `value` in the draws of the
# pilot. Those at z and twice those at -z / 2 cancel as far as they are linear. Where the slopes
# all but vanish, the `error` may be far larger than any move, and is no measure of the bend.
bend_weight <- function(moves, value, error, df) {
  half <- seq_len(ncol(moves) / 2)
  size <- pmin(plan_stretch(pilot_plan, df)[[1L]] * error,
               2 * sqrt(rowMeans(moves[, half, drop = FALSE]^2)))
  bend <- sqrt(rowMeans((moves[, half, drop = FALSE] + 2 * moves[, -half, drop = FALSE])^2)) / 1.5 /
    (size + 1e-6 * abs(value) + 1e-300)
  pmin(pmax((replace(bend, is.na(bend), Inf) - bend_range[[1L]]) / diff(bend_range), 0), 1)
}

blend_limits <- function(linear, drawn, weight) {
  blend <- weight * drawn + (1 - weight) * linear
  blend[weight == 0, ] <- linear[weight == 0, ]
  blend[weight == 1, ] <- drawn[weight == 1, ]
  blend
}
