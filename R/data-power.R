#' Estimate how the noise grows with the mean, from the data alone
#'
#' Suggests the `power` of [noise_normal()] before any model is fitted. Each observation's distance
#' from the line through its two neighbours is mostly noise, if the series is dense enough to be
#' nearly straight over three points. The power is the slope of the logarithm of that distance
#' against the logarithm of the local mean. Near 0, errors are constant; near 1, they are relative.
#'
#' @inheritParams de_fit
#' @param variables Character vector or `NULL`: the columns to examine, by default all other numeric
#'   ones.
#' @return A data frame with the columns `variable`, `power` and `std.error`.
#' @references Banks, H. T., Catenacci, J. and Hu, S. (2016). Use of difference-based methods to
#'   explore statistical and mathematical model discrepancy in inverse problems. *Journal of Inverse
#'   and Ill-posed Problems*, 24, 413-433.
#' @export
#' @examples
#' growth <- data.frame(time = seq(0, 10, by = 0.05))
#' growth$N <- exp(0.5 * growth$time) * rnorm(nrow(growth), 1, 0.05)
#' de_noise_power(growth)
de_noise_power <- function(data, variables = NULL, time = "time", unit = NULL) {
  data <- check_data(data)
  time <- spell_as(time, names(data))
  unit <- spell_as(unit, names(data))
  variables <- spell_as(variables, names(data))
  times <- read_times(data, time)
  variables <- variables %||% setdiff(names(data)[vapply(data, is.numeric, NA)], c(time, unit))
  estimates <- vapply(check_columns(data, variables, "variables"), function(column) {
    y <- read_numbers(data, column)
    rows <- which(!is.na(y) & !is.na(times))
    series <- if (length(rows) > 0L) split(rows, read_units(data, unit, rows)$unit)
    points <- do.call(rbind,
                      lapply(series, function(rows) second_differences(times[rows], y[rows])))
    if (NROW(points) < 10L || stats::sd(points[, 1L]) == 0) {
      abort_lagfit("data", sprintf("The column `%s` has too few distinct values for this.", column),
                   "It needs a series of at least 12 observations that differ in size.")
    }
    summary(stats::lm(points[, 2L] ~ points[, 1L]))$coefficients[2L, 1:2]
  }, double(2L))
  # Neighbouring differences share observations, which raises the variance by about half.
  data.frame(variable = variables, power = unname(estimates[1L, ]),
             std.error = sqrt(1.5) * unname(estimates[2L, ]))
}

# The logarithms of the local mean, and of the second difference scaled to the noise of one point.
second_differences <- function(times, y) {
  y <- y[order(times)]
  times <- sort(times)
  middle <- seq_along(y)[-c(1L, length(y))]
  after <- (times[middle] - times[middle - 1L]) / (times[middle + 1L] - times[middle - 1L])
  after[is.nan(after)] <- 0.5
  gap <- (y[middle] - (1 - after) * y[middle - 1L] - after * y[middle + 1L]) /
    sqrt(1 + after^2 + (1 - after)^2)
  points <- log(abs(cbind((y[middle - 1L] + y[middle] + y[middle + 1L]) / 3, gap)))
  points[is.finite(rowSums(points)), , drop = FALSE]
}
