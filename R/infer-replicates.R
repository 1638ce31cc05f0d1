# Simulated data sets, and how work on many of them is spread. Each replicate has its own seed,
# drawn beforehand, so results do not depend on the plan or the number of threads.

# Evaluates `code` after setting `seed`, and puts R's random stream back. NULL leaves it running.
with_seed <- function(seed, code, ...) {
  if (is.null(seed)) {
    return(code)
  }
  seed <- check_count(seed, "seed", least = -.Machine$integer.max)
  saved <- globalenv()$.Random.seed
  if (is.null(saved)) {
    # With no state to put back, the kind of generator must be put back by itself.
    kinds <- as.list(RNGkind())
    on.exit({
      suppressWarnings(do.call(RNGkind, kinds))
      rm(".Random.seed", envir = globalenv())
    })
  } else {
    on.exit({
      assign(".Random.seed", saved, envir = globalenv())
      RNGkind() # Makes R read the kind from that state now.
    })
  }
  set.seed(seed, ...)
  code
}

with_replicate_seed <- function(seed, code) {
  with_seed(seed, code, "Mersenne-Twister", "Inversion", "Rejection")
}

replicate_seeds <- function(replicates, seed) {
  with_seed(seed, sample.int(.Machine$integer.max, check_count(replicates, "replicates", 2L, 1e6L)))
}

# The source with a `turn` for each observation to be drawn in, so that a seed gives the same data
# in whatever order the model lists its variables.
in_fixed_order <- function(source, fit) {
  observations <- observations_of(fit)
  rank <- order(order(as_utf8(names(fit$columns)), method = "radix"))
  c(source, list(turn = order(order(observations$unit, rank[observations$variable]))))
}

# With standardised `residuals`, a source resamples them within each variable. One that draws new
# groups gives their `tail` as an attribute.
draw_from <- function(source) {
  if (!is.null(source[["excess"]])) source <- draw_excess(source)
  if (!is.null(source[["fit"]])) {
    source <- redraw_means(source)
    return(structure(draw_from(source[names(source) != "fit"]), tail = source$tail))
  }
  turn <- source$turn %||% seq_along(source$mean)
  if (is.null(source$residuals)) {
    p <- stats::runif(length(turn))[turn]
    if (!is.null(source$correlation)) p <- stats::pnorm(correlate(stats::qnorm(p), source))
    return(with_drawn_tallies(by_family(source, "quantile", p), p, source, order(turn)))
  }
  errors <- source$residuals
  for (v in unique(source$variable[order(turn)])) {
    at <- which(source$variable == v)
    errors[at] <- errors[at][sample.int(length(at), replace = TRUE)]
  }
  errors <- source$sigma * correlate(errors, source)
  ifelse(ask_noise(source, "is_logged"), source$mean * exp(errors), source$mean + errors)
}

with_drawn_tallies <- function(y, p, source, sorted) {
  for (kind in intersect(c("series", "row"), ask_noise(source, "tally"))) {
    at <- sorted[is_tally(source, kind)[sorted]]
    y[at] <- draw_tallies(cbind(p[at]), cbind(source$mean[at]), source$sigma[at], source$chain[at],
                          kind == "row")
  }
  y
}

# Independent errors of variance one, each given its `correlation` with the one before it.
correlate <- function(errors, source) drop(correlate_rows(cbind(errors), source$correlation))

correlate_rows <- function(errors, correlation) {
  for (i in which(correlation > 0)) {
    errors[i, ] <- correlation[[i]] * errors[i - 1L, ] + sqrt(1 - correlation[[i]]^2) * errors[i, ]
  }
  errors
}

# A function to call after each of `steps`. It shows progress through progressr
# if the user has loaded that, and otherwise as a bar once quiet_seconds() have passed.
progress_reporter <- function(steps, frame = parent.frame()) {
  if (isNamespaceLoaded("progressr")) {
    return(progressr::progressor(steps, envir = frame))
  }
  due <- proc.time()[["elapsed"]] + quiet_seconds()
  done <- 0L
  bar <- NULL
  function() {
    done <<- done + 1L
    if (is.null(bar) && done < steps && proc.time()[["elapsed"]] >= due) {
      bar <<- utils::txtProgressBar(0, steps, style = 3L, file = stderr())
    }
    if (!is.null(bar)) utils::setTxtProgressBar(bar, done)
    if (!is.null(bar) && done == steps) close(bar)
  }
}

# Calls work(seeds, job) on chunks of the seeds, and joins the lists that it returns. `job$threads`
# is set to 1 where the chunks go to the workers of a future plan.
run_replicates <- function(seeds, work, job, most_in_chunk = 100L) {
  workers <- if (isNamespaceLoaded("future")) future::nbrOfWorkers() else 1L
  size <- min(most_in_chunk, ceiling(length(seeds) / min(4 * workers, 1000)))
  chunks <- unname(split(seeds, ceiling(seq_along(seeds) / max(size, job$threads))))
  report <- progress_reporter(length(chunks))
  if (workers == 1L) {
    return(do.call(c, lapply(chunks, run_chunk, work, job, report)))
  }
  job$threads <- 1L
  do.call(c, future.apply::future_lapply(chunks, run_chunk, work, job, report, future.seed = NULL,
                                         future.globals = FALSE, future.packages = "lagfit"))
}

run_chunk <- function(seeds, work, job, report) {
  on.exit(report())
  work(seeds, job)
}

# The data sets of `seeds`.
draw_replicates <- function(seeds, source) {
  lapply(seeds, function(seed) with_replicate_seed(seed, draw_from(source)))
}

# An estimate for each data set in `ys`, from a copy of `task`.
fit_replicates <- function(problem, task, ys, threads) {
  run_tasks(with_control(problem, threads = threads), lapply(ys, with_drawn, task = task))
}

# Which of the replicates converged, with a warning if any did not.
check_converged <- function(replicates) {
  stops <- stops_of(replicates)
  failed <- stops[stops != "converged"]
  if (length(failed) > 0L) {
    counts <- table(unlist(stop_reasons[failed]))
    reasons <- paste0(names(counts), " (", counts, ")", collapse = "; ")
    warn_lagfit("replicates", sprintf("%d of %d replicates did not converge: %s.", length(failed),
                                      length(stops), reasons),
                "They are left out. If they are many, run de_diagnose() on the fit.")
  }
  stops == "converged"
}
