# Orders of magnitude for what has no start, by dimensional analysis. Terms that are added or
# compared are taken to be of one size, a state to change by its own size in the data's time scale,
# and the argument of a function such as exp() to be near one. These are linear equations in the
# logarithms of the unknown sizes, so the guess follows the units of the data.

guess_values <- function(model, known, read) {
  names <- c(model$parameters, model$states)
  unknown <- names[!names %in% names(known)]
  if (length(unknown) == 0L) {
    return(list())
  }
  observations <- read$observations
  sizes <- lapply(known, function(value) mean(abs(if (is.list(value)) value$values else value)))
  observed <- lapply(split(abs(observations$y), observations$variable), mean)
  sizes[names(read$columns)] <- observed
  # A hidden state that starts at zero still has a size to be found.
  open <- c(unknown, setdiff(model$states, c(unknown, names(sizes)[unlist(sizes) > 0])))
  prior <- ifelse(open %in% model$states, mean(log(pmax(unlist(observed), 1e-300))), 0)
  balances <- rbind(balance_sizes(model, sizes, open, time_scales(observations, read$t0)),
                    1e-3 * cbind(diag(length(open)), -prior))
  logs <- qr.coef(qr(balances[, seq_along(open), drop = FALSE]), -balances[, length(open) + 1L])
  stats::setNames(as.list(exp(pmin(pmax(logs, -200), 200))), open)[unknown]
}

# The length of a record, the typical size of t, and the time in which the data swing one radian.
time_scales <- function(observations, t0) {
  span <- max(mean(unit_extreme(observations$time, observations$unit, last = TRUE) - t0), 1e-300)
  y <-
    observations$y[observations$unit == 1L & observations$variable == observations$variable[[1L]]]
  if (length(y) >= 30L) y <- stats::runmed(y, 3L)
  side <- sign(y - mean(y))[abs(y - mean(y)) > 0.5 * sqrt(mean((y - mean(y))^2))]
  list(span = span, clock = max(mean(abs(observations$time)), 1e-300),
       swing = span / max(pi * sum(diff(side) != 0), 4))
}

# A size is a vector: its factor on the logarithm of each of `open`, then a constant. Zero has no
# size, which is NULL. Returns a row for each combination that should vanish.
balance_sizes <- function(model, sizes, open, scales) {
  table <- model$table
  sized <- function(value) if (value > 0) c(double(length(open)), log(value))
  of_name <- function(name) if (name %in% open) c(open == name, 0) else sized(sizes[[name]])
  rows <- list()
  balance <- function(a, b, weight = 1) {
    if (length(a) == 0L || length(b) == 0L) {
      return(c(a, b))
    }
    rows[[length(rows) + 1L]] <<- weight * (a - b)
    (a + b) / 2
  }
  size <- vector("list", length(table$op))
  for (i in seq_along(size)) {
    arg <- c(size[table$args[, i]], list(NULL, NULL))
    value <- table$value[[i]]
    size[i] <- list(switch(
      table$op[[i]],
      number = sized(abs(value)),
      parameter = of_name(model$parameters[[value + 1]]),
      state = of_name(model$states[[value + 1]]),
      time = sized(scales$clock),
      `*` = arg[[1L]] + arg[[2L]],
      `/` = arg[[1L]] - arg[[2L]],
      `+` = , `-` = , min = , max = balance(arg[[1L]], arg[[2L]]),
      `<` = , `<=` = , `==` = c(balance(arg[[1L]], arg[[2L]])[0L], sized(1)),
      ifelse = balance(arg[[2L]], arg[[3L]]),
      `^` = arg[[1L]] * typical_power(table, i, arg[[2L]], function(x) balance(x, sized(2), 100)),
      sqrt = arg[[1L]] / 2,
      integral = arg[[1L]] + sized(scales$span / 3),
      lag = c(balance(arg[[2L]], sized(scales$swing), 3)[0L], arg[[1L]]),
      gamma_kernel = c(balance(arg[[1L]], sized(4), 10)[0L],
                       balance(arg[[1L]] - arg[[2L]], sized(scales$swing), 3)[0L]),
      exp = , expm1 = , log1p = , sin = , cos = , tan = , asin = , acos = , atan = , sinh = ,
      cosh = , tanh = c(balance(arg[[1L]], sized(1), 0.3)[0L], sized(1)),
      log = c(balance(arg[[1L]], sized(1), 0.1)[0L], sized(1)),
      arg[[1L]]
    ))
  }
  for (i in seq_along(model$states)) {
    balance(size[[table$rates[[i]]]], of_name(model$states[[i]]) - sized(scales$swing))
  }
  for (name in intersect(model$quantities, names(sizes))) {
    balance(size[[table$quantities[[match(name, model$quantities)]]]], sized(sizes[[name]]), 3)
  }
  do.call(rbind, rows)
}

# The exponent in row `i`, whose size is `exponent`. One that is not known is taken to be 2, and
# passed to `settle`.
typical_power <- function(table, i, exponent, settle) {
  row <- table$args[2L, i]
  if (table$op[[row]] == "number") {
    return(table$value[[row]])
  }
  if (all(exponent[-length(exponent)] == 0)) {
    return(exp(sum(exponent)))
  }
  settle(exponent)
  2
}
