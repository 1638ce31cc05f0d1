# Throws random equations, data, damaged objects and damaged files at the package. Each must give a
# result or a lagfit error. Arguments: the number of rounds, and the first seed. Each round has its
# own seed.

library(lagfit)
arguments <- as.integer(commandArgs(trailingOnly = TRUE))
rounds <- c(arguments, 300L)[[1L]]
first_seed <- c(arguments[-1L], 1L)[[1L]]
engines <- asNamespace("lagfit")

pick <- function(...) {
  choices <- list(...)
  choices[[sample.int(length(choices), 1L)]]
}

random_number <- function() {
  if (runif(1L) < 0.85) runif(1L, 0.1, 2) else pick(0, -1, 1e-300, 1e300, 1e-8, 1e8, 0.5, 2)
}

random_expression <- function(depth) {
  if (depth == 0L || runif(1L) < 0.2) {
    return(pick(quote(x), quote(x), quote(y), quote(t), quote(a), quote(b), quote(u),
                random_number()))
  }
  inner <- function() random_expression(depth - 1L)
  switch(
    sample.int(9L, 1L, prob = c(8, 3, 2, 1, 1, 0.5, 0.5, 0.3, 0.1)),
    call(pick("+", "-", "*", "*", "/", "^", "min", "max", "<"), inner(), inner()),
    call(pick("exp", "log", "sqrt", "sin", "abs", "floor", "tanh", "-"), inner()),
    call("lag", inner(), pick(quote(tau), quote(tau), quote(2 * tau), random_number(),
                              call("abs", inner()), inner())),
    call("integral", inner()),
    call("ifelse", call("<", inner(), inner()), inner(), inner()),
    call("distributed_lag", inner(), quote(m)),
    call("distributed_lag", inner(), quote(gamma_kernel(1 + b, a))),
    call("%%", inner(), inner()),
    pick(quote(f(x)), "text", NULL, quote(lag(x)), quote(x[1]), NA, quote(function(x) x), 1i)
  )
}

random_values <- function(model) {
  values <- lapply(stats::setNames(nm = c(model$parameters, model$states)),
                   function(name) random_number())
  if ("u" %in% names(values)) values$u <- time_spline(0:3 * 2, runif(4L), pick(0, 1, 3))
  if ("m" %in% names(values)) values$m <- spline_density(c(0, 0.5, 2) + pick(0, 1), runif(3L))
  values
}

# Replaces or removes one part of a nested list.
damage <- function(x) {
  if (is.list(x) && length(x) > 0L && runif(1L) < 0.95) {
    i <- sample.int(length(x), 1L)
    x[i] <- list(damage(x[[i]]))
  } else if (is.numeric(x) && length(x) > 0L && runif(1L) < 0.7) {
    x[[sample.int(length(x), 1L)]] <- pick(0L, -1L, 1L, 2L, 1000L, NA, .Machine$integer.max, Inf,
                                           1e300)
  } else {
    parts <- if (is.vector(x)) x
    x <- pick(NULL, "text", list(), parts[-1L], c(parts, parts), rev(parts))
  }
  x
}

seed <- NA
counts <- c(worked = 0L, refused = 0L, stopped = 0L, unclassed = 0L)
attempt <- function(code, any_error = FALSE) {
  # Nonsense can take long. The engines notice this limit as they would Ctrl-C, and must then stop.
  setTimeLimit(elapsed = 3)
  result <- tryCatch(suppressWarnings(code), error = identity, interrupt = identity)
  setTimeLimit()
  outcome <- if (!inherits(result, "condition")) "worked" else
    if (!inherits(result, "error") || grepl("time limit", conditionMessage(result))) "stopped" else
    if (any_error || inherits(result, "lagfit_error")) "refused" else "unclassed"
  counts[[outcome]] <<- counts[[outcome]] + 1L
  if (outcome == "unclassed") {
    message("Seed ", seed, ": ", deparse1(substitute(code)), ": ", conditionMessage(result))
  }
  if (outcome == "worked") result
}

fuzz_fit <- function(model, values, history) {
  n <- pick(8L, 15L, 30L)
  data <- data.frame(time = pick(seq(0, 6, length.out = n), sort(round(runif(n, 0, 6), 1L))),
                     x = pick(runif(n), 2 + sin(seq_len(n) / 3), rpois(n, 3)),
                     plot = rep_len(1:2, n))
  if (runif(1L) < 0.5) data$y <- replace(runif(n), sample.int(n, 2L), NA)
  known <- runif(length(values)) < 0.4
  method <- pick(profiling(), profiling(10, pick(2, 9), pick(1, 2, 5)),
                 profiling(pick("cv", "sspe")),
                 trajectory(de_solver(max_steps = 2000L)), two_step())
  fit <- attempt(de_fit(
    model, data, values[!known], values[known], history = history, method = method,
    unit = pick(NULL, NULL, "plot"), process = pick(NULL, NULL, NULL, "additive", "proportional"),
    noise = pick("normal", "normal", "lognormal", "negbin", "student"),
    control = de_control(max_iterations = 10L, restarts = pick(0L, 0L, 2L))
  ))
  if (is.null(fit)) {
    return()
  }
  attempt(utils::capture.output(print(summary(fit))))
  attempt(predict(fit, times = c(5, 7)))
  for (round in 1:10) {
    job <- damage(list(spec = fit$spec[names(fit$spec) != "control"],
                       task = engines$warm_task(fit)))
    if (!is.list(job) || !is.list(job$spec)) next
    job$spec$control <- list(tolerance = 0.1, max_iterations = 2L, restarts = 0L, budget = 1)
    attempt(engines$engine_fit(job$spec, list(job$task), 1L, Inf), any_error = TRUE)
    request <- list(outputs = 1L, times = as.list(fit$spec$t0 + 1),
                    with_variance = pick(TRUE, FALSE))
    attempt(engines$engine_trace(job$spec, list(job$task), request, 1L), any_error = TRUE)
  }
}

# The PEtab example, in one of whose files some lines or words are lost, repeated or replaced.
fuzz_files <- function() {
  folder <- tempfile()
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  file.copy(dir(system.file("extdata", "receptor", package = "lagfit"), full.names = TRUE), folder,
            copy.mode = FALSE)
  file <- file.path(folder, pick("model.xml", sample(dir(folder), 1L)))
  text <- readChar(file, file.size(file))
  pattern <- pick("[^\n]*\n", "[\\w.]+|\\W", "<[^>]*>|[^<]+|<")
  parts <- regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1L]]
  for (at in sample.int(length(parts), sample.int(3L, 1L), replace = TRUE)) {
    parts[[at]] <- pick("", sample(parts, 1L), sample(parts, 1L), strrep(parts[[at]], 2L), pick(
      "NaN", "inf", "-1", "0", "t", "\t", "\"", "(", "1e999", "\u00e9", "<piecewise/>", "<apply/>"
    ))
  }
  writeLines(paste(parts, collapse = ""), file, useBytes = TRUE)
  attempt(read_sbml(file.path(folder, "model.xml")))
  problem <- attempt(read_petab(file.path(folder, "problem.yaml")))
  if (!is.null(problem)) attempt(logLik(problem))
}

for (seed in first_seed + seq_len(rounds) - 1L) {
  set.seed(seed)
  began <- Sys.time()
  if (nzchar(Sys.getenv("LAGFIT_FUZZ_TRACE"))) message("Seed ", seed)
  resets <- if (runif(1L) < 0.2) {
    condition <- call(">", random_expression(1L), random_expression(1L))
    list(bquote(reset(x, .(condition)) ~ .(random_expression(2L))))
  }
  if (rlang::is_installed(c("xml2", "yaml"))) fuzz_files()
  if (runif(1L) < 0.1) resets <- c(resets, bquote(steady(x) ~ .(random_number())))
  model <- attempt(de_model(bquote(d(x) ~ .(random_expression(3L)) - x),
                            bquote(d(y) ~ .(random_expression(2L)) - y), as.list(resets)))
  if (is.null(model)) next
  values <- random_values(model)
  values[engines$formula_states(model, "steady")] <- NULL
  history <- pick(NULL, NULL, list(x = 0), list(x = time_spline(c(-2, 0), c(1, 2))))
  solver <- de_solver(pick("auto", "explicit", "stiff"), max_steps = 2000L)
  attempt(de_sensitivity(model, 0:6, values, history, solver = solver))
  attempt(de_solve(model, 0:6, values, history,
                   solver = de_solver("spline", elements = 8L, max_steps = 2000L)))
  attempt(de_solve(damage(model), 0:6, values, history, solver = solver), any_error = TRUE)
  fuzz_fit(model, values, history)
  took <- as.double(Sys.time() - began, units = "secs")
  if (took > 20) message(sprintf("Seed %d took %.0f s", seed, took))
}
print(counts)
quit(status = as.integer(counts[["unclassed"]] > 0L))
