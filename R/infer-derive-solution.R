# The readings of R/infer-derive-readings.R, for many draws at once.

# One value for each of the term's rows in each draw.
read_solution <- function(reading, program, scope, arguments, context) {
  n <- length(context$rows) * context$states$count
  t0 <- rep_len(case_starts(program$target)[context$rows], n)
  from <- arguments$time %||% arguments$from %||% t0
  to <- arguments$time %||% arguments$to %||% rep_len(context$ends[context$rows], n)
  is_valid <- is.finite(from) & is.finite(to) & from >= t0 & to >= from
  if (all(is.finite(from), is.finite(to)) && !any(is_valid)) {
    abort_equation(
      reading$equation,
      sprintf("`%s()` is asked for a time before the start or `from`.", reading$kind),
      if (is.null(arguments$to %||% arguments$time)) "Beyond the record, give `to` too."
    )
  }
  from[!is_valid] <- to[!is_valid] <- t0[!is_valid]
  read <- function(shares, from, to) {
    read_grid(program, reading, scope, context, shares, from, to)
  }
  times <- observations_of(program$target$fit)
  size <- min(max(if (is_rough(context)) 256L else 1024L, 4L * max(tabulate(times$unit))), 4096L)
  passes <- if (is_rough(context)) 2L else 4L
  found <- switch(
    reading$kind,
    at = read(0, from, to),
    integral = if (reading$is_summed) diff(read(0:1, from, to)) else
      (to - from) * colSums(c(0.5, rep(1, size - 1L), 0.5) * read(0:size / size, from, to)) / size,
    first_time = find_first(read, from, to, size, passes),
    find_peak(read, from, to, size, passes)[[reading$kind]]
  )
  replace(c(found), !is_valid, NaN)
}

# An output at these `shares` of the way between two times: a row per share, and a column for each
# of the term's rows in each draw. A draw that cannot be solved to the end keeps its last value. So
# does any other point for a crossing, which may come first. Otherwise that has no value.
read_grid <- function(program, reading, scope, context, shares, from, to) {
  target <- program$target
  states <- context$states
  if (length(shares) * length(from) > 2e8) {
    abort_lagfit("limit", "The term would read over 200 million values.",
                 "Ask for fewer units, with `newdata`.")
  }
  # A case may stand in several rows, always with the same values.
  cases <- unique(context$rows)
  by_case <- function(x) {
    whole <- matrix(0, length(target$fitted), states$count)
    whole[context$rows, ] <- replace(x, !is.finite(x), 0)
    whole
  }
  free <- scope[free_of(target$fit)$label]
  extra <- lapply(stats::setNames(nm = program$extra), function(name) scope[[name]] %||% 1)
  target[c("unit", "days", "marks")] <- list(rep(cases, each = length(shares)),
                                             rep(as.double(shares), length(cases)), list())
  drawn <- run_draws(target, states, lapply(free, by_case), reading$output, is_rough(context),
                     most_work = 1e9, extra = lapply(extra, by_case),
                     spans = lapply(list(from, to), by_case))
  if (any(drawn$failed) && length(program$extra) == 0L) {
    rlang::signal(drawn$obstacle, "lagfit_obstacle")
  }
  values <- array(drawn$values[[1L]], c(length(shares), length(cases), states$count))
  values <- matrix(values[, match(context$rows, cases), ], length(shares))
  is_lost <- !Reduce(`&`, lapply(c(free, extra), is.finite), TRUE) |
    !states$plan$is_uncertain & reading$kind != "first_time" & c(drawn$failed[context$rows, ])
  values[, is_lost] <- NaN
  values
}

# Each pass looks closer about the highest point of the one before.
find_peak <- function(read, from, to, size, passes) {
  for (pass in seq_len(passes)) {
    values <- read(0:size / size, from, to)
    best <- max.col(t(replace(values, is.na(values), -Inf)), "first")
    width <- (to - from) / size
    found <-
      list(peak = values[cbind(best, seq_along(best))], peak_time = from + (best - 1L) * width)
    to <- pmin(found$peak_time + width, to)
    from <- pmax(found$peak_time - width, from)
    size <- 64L
  }
  replace(found, "peak_time", list(found$peak_time + 0 * found$peak))
}

# It is infinite where the condition never holds.
find_first <- function(read, from, to, size, passes) {
  for (pass in seq_len(passes)) {
    holds <- read(0:size / size, from, to) != 0
    if (pass == 1L) never <- ifelse(colSums(holds) == 0L, Inf, 0)
    first <- max.col(t(replace(holds, is.na(holds) | row(holds) > size, TRUE)), "first")
    width <- (to - from) / size
    to <- from + (first - 1L) * width
    from <- pmax(to - width, from)
    size <- 64L
  }
  (from + to) / 2 + never
}

# The roots of a function of a vector, each between its two ends. Every third step halves the
# bracket, and the others are by false position with the Illinois rule. Where the sign does not
# change, the root is infinite, on the side of the end that comes nearer to zero. One end may have
# no value, and then counts as far beyond the root. A jump across zero is no root.
find_roots <- function(f, lower, upper, tolerance) {
  ends <- list(lower, upper)
  gaps <- lapply(ends, f)
  beyond <- -Inf * sign(ifelse(is.na(gaps[[1L]]), gaps[[2L]], gaps[[1L]]))
  beyond[!is.na(gaps[[1L]]) & !is.na(gaps[[2L]])] <- NaN
  size <- do.call(pmax, c(lapply(gaps, function(gap) abs(finite_or_na(gap))), na.rm = TRUE))
  gaps <- lapply(gaps, function(gap) ifelse(is.na(gap), beyond, gap))
  outside <- ifelse(sign(gaps[[1L]]) * sign(gaps[[2L]]) <= 0, 0,
                    sign(upper - lower) * ifelse(abs(gaps[[1L]]) < abs(gaps[[2L]]), -Inf, Inf))
  old <- ends[[1L]]
  new <- ends[[2L]]
  is_open <- outside %in% 0
  for (step in seq_len(100L)) {
    if (!any(is_open)) break
    x <- new - gaps[[2L]] * (new - old) / (gaps[[2L]] - gaps[[1L]])
    x <- ifelse(!is_open, new, ifelse(step %% 3L == 0L | !is.finite(x + gaps[[1L]]),
                                      (old + new) / 2, x))
    gap <- f(x)
    gap <- ifelse(is.na(gap), beyond, gap)
    is_crossed <- (gap * gaps[[2L]] < 0) %in% TRUE
    gaps <- list(ifelse(is_crossed, gaps[[2L]], gaps[[1L]] / 2), gap)
    old <- ifelse(is_crossed, new, old)
    is_open <- is_open & (gap != 0) %in% TRUE &
      abs(x - old) > tolerance * (abs(x) + 1e-6 * abs(upper - lower))
    new <- x
  }
  is_root <- is.infinite(outside) | abs(gaps[[2L]]) <= 0.01 * size
  ifelse(is_root %in% TRUE, new + outside, NaN)
}
