# Generated cases for the laws: a model, a design and a combination of features, with data that are
# simulated here and not by the package.

# Each model has a `curve` in closed form and its `rate`, for values `p`. The value that `varies`
# takes the effects. `time` and `size` are the powers of those units in each value. A linear model
# without a delay has the rate at which a disturbance `fades`.
law_models <- list(
  line = list(
    equation = d(x) ~ b, truth = c(b = 4, x = 20), varies = "b", time = c(-1, 0), size = c(1, 1),
    curve = function(p, t) p$x + p$b * t, rate = function(p, x, past) p$b,
    fades = function(p) 1e-9
  ),
  decay = list(
    equation = d(x) ~ -k * x, truth = c(k = 0.12, x = 90), varies = "k", time = c(-1, 0),
    size = c(0, 1), curve = function(p, t) p$x * exp(-p$k * t),
    rate = function(p, x, past) -p$k * x, fades = function(p) p$k
  ),
  approach = list(
    equation = d(x) ~ k * (mu - x), truth = c(k = 0.5, mu = 70, x = 20), varies = "mu",
    time = c(-1, 0, 0), size = c(0, 1, 1),
    curve = function(p, t) p$mu + (p$x - p$mu) * exp(-p$k * t),
    rate = function(p, x, past) p$k * (p$mu - x), fades = function(p) p$k
  ),
  logistic = list(
    equation = d(x) ~ r * x * (1 - x / K), truth = c(r = 0.7, K = 90, x = 20), varies = "K",
    time = c(-1, 0, 0), size = c(0, 1, 1),
    curve = function(p, t) p$K / (1 + (p$K / p$x - 1) * exp(-p$r * t)),
    rate = function(p, x, past) p$r * x * (1 - x / p$K)
  ),
  delayed = list(
    equation = d(x) ~ k * (mu - lag(x, tau)), truth = c(k = 0.6, mu = 70, tau = 1.7, x = 20),
    varies = "mu", time = c(-1, 0, 1, 0), size = c(0, 1, 0, 1),
    curve = function(p, t) {
      steps <- lapply(0:40, function(j) (-p$k * pmax(t - (j - 1) * p$tau, 0))^j / factorial(j))
      p$mu + (p$x - p$mu) * Reduce(`+`, steps)
    },
    rate = function(p, x, past) p$k * (p$mu - past)
  )
)

# The first choice of each feature is its absence, and is drawn the most often.
law_features <- list(
  family = c("normal", "lognormal", "poisson", "negbin", "student"),
  spread = c("constant", "formula", "power", "weights"),
  limit = c(FALSE, TRUE),
  ar1 = c(FALSE, TRUE),
  process = c("none", "additive", "proportional"),
  random = c("none", "unit", "unit", "nested", "crossed", "slope"),
  treatment = c(FALSE, TRUE),
  initial = c("fixed", "shared", "own")
)

# What a refusal of each feature must say.
law_words <- c(spread = "`sd`|`power`|weights", limit = "limit", ar1 = "ar1", process = "process",
               random = "random")

law_spreads <- c(share = 0.06, error = 2.5, size = 60, df = 6, phi = 0.5, additive = 2,
                 proportional = 0.05, group = 0.15, treatment = 0.1)

draw_case <- function(seed) {
  withr::local_seed(seed)
  case <- lapply(law_features, function(choices) {
    sample(choices, 1L, prob = replace(rep(1, length(choices)), 1L, length(choices) / 2 + 0.5))
  })
  if (!case$family %in% c("normal", "lognormal")) case[c("limit", "ar1")] <- FALSE
  if (case$family != "normal") case$spread <- "constant"
  case$name <- sample(names(law_models), 1L)
  case$model <- law_models[[case$name]]
  case$has_many <- runif(1L) < 0.5
  n_units <- if (case$has_many) 24L else sample(if (case$random == "none") c(1L, 3L) else 9:12, 1L)
  if (n_units == 1L) case$treatment <- FALSE
  times <- if (n_units == 1L) 1:30 / 3 else if (runif(1L) < 0.5) 1:10 else 1:10 - runif(10L) / 2
  data <- expand.grid(time = c(if (case$initial != "fixed") 0, times), id = seq_len(n_units))
  data <- cbind(data, row = (data$id - 1L) %/% 4L, column = data$id %% 4L,
                dose = (data$id %% 3L - 1) * 1, treated = (data$id %% 2L == 0L) * 1,
                w = if (case$spread == "weights") sample(1:4, nrow(data), TRUE) else 1)
  data$x <- simulate_case(case, data)
  # A unit's own initial value is not bounded if all the first observations are censored.
  censored <- if (case$initial == "own") 0.02 else 0.1
  c(case, list(seed = seed, data = data[data$time == 0 | runif(nrow(data)) > 0.05, ],
               floor = if (case$limit) unname(quantile(data$x, censored))))
}

describe_case <- function(case) {
  present <- unlist(Map(function(name, choices) {
    if (case[[name]] != choices[[1L]]) paste(name, case[[name]])
  }, names(law_features), law_features))
  sprintf("case %d (%s)", case$seed,
          toString(c(case$name, paste(max(case$data$id), "units"), present)))
}

simulate_case <- function(case, data) {
  drawn <- function(group) rnorm(max(group) + 1L, 0, law_spreads[["group"]])[group + 1L]
  shift <- law_spreads[["treatment"]] * case$treatment * data$treated + switch(
    case$random, none = 0, unit = drawn(data$id), nested = drawn(data$id) + drawn(data$row),
    crossed = drawn(data$row) + drawn(data$column), slope = drawn(data$row) * data$dose
  )
  unlist(lapply(split(cbind(data, shift), data$id), function(rows) {
    p <- as.list(case$model$truth)
    p[[case$model$varies]] <- p[[case$model$varies]] * exp(rows$shift[[1L]])
    mean <- if (case$process == "none") case$model$curve(p, rows$time) else
      noisy_curve(case, p, rows$time)
    observe_case(case, pmax(mean, 1), rows)
  }), use.names = FALSE)
}

# By Euler's method, from a constant past.
noisy_curve <- function(case, p, times, step = 0.005) {
  lag <- round((p[["tau"]] %||% 0) / step)
  kicks <- rnorm(10 / step, 0, law_spreads[[case$process]] * sqrt(step))
  x <- rep(p$x, length(kicks) + 1L)
  for (i in seq_along(kicks)) {
    change <- step * case$model$rate(p, x[[i]], x[[max(i - lag, 1L)]])
    x[[i + 1L]] <- if (case$process == "additive") x[[i]] + change + kicks[[i]] else
      x[[i]] * exp(change / x[[i]] + kicks[[i]])
  }
  x[round(times / step) + 1L]
}

observe_case <- function(case, mean, rows) {
  n <- length(mean)
  correlation <- (law_spreads[["phi"]] * case$ar1)^abs(outer(rows$time, rows$time, `-`))
  z <- drop(rnorm(n) %*% chol(correlation)) / sqrt(rows$w)
  is_relative <- case$spread %in% c("formula", "power")
  switch(case$family,
         normal = mean + z * if (is_relative) law_spreads[["share"]] * mean else
           law_spreads[["error"]],
         lognormal = mean * exp(law_spreads[["share"]] * z), poisson = rpois(n, mean),
         negbin = rnbinom(n, law_spreads[["size"]], mu = mean),
         student = mean + law_spreads[["error"]] * rt(n, law_spreads[["df"]]))
}

# The arguments of de_fit(), with no start.
case_arguments <- function(case) {
  terms <- c("1", if (case$treatment) "treated", switch(
    case$random, none = NULL, unit = "(1 | id)", nested = "(1 | row / id)",
    crossed = "(1 | row) + (1 | column)", slope = "(0 + dose | row)"
  ))
  varied <- reformulate(terms, call("log", as.name(case$model$varies)), env = baseenv())
  noise <- switch(
    case$family, poisson = "poisson", negbin = noise_negbin(law_spreads[["size"]]),
    student = noise_student(law_spreads[["df"]]),
    lognormal = noise_lognormal(limit = case$floor, ar1 = case$ar1),
    normal = noise_normal(power = 1 * (case$spread == "power"), limit = case$floor, ar1 = case$ar1,
                          sd = if (case$spread == "formula") ~ share * x)
  )
  list(model = de_model(case$model$equation), data = case$data, unit = "id", t0 = 0, noise = noise,
       effects = c(varied, if (case$initial == "shared") x ~ 1),
       fixed = if (case$initial == "fixed") case$model$truth["x"],
       weights = if (case$spread == "weights") "w",
       process = if (case$process != "none") case$process,
       method = if (case$name == "delayed") "trajectory" else "profiling")
}

fit_case <- function(case, ...) {
  arguments <- replace(case_arguments(case), ...names(), list(...))
  suppressWarnings(do.call(de_fit, arguments), classes = "lagfit_warning")
}

# The true values of the coefficients that every case of a model has.
case_truth <- function(case) {
  truth <- case$model$truth[names(case$model$truth) != "x"]
  is_varied <- names(truth) == case$model$varies
  truth[is_varied] <- log(truth[is_varied])
  names(truth)[is_varied] <- paste0(case$model$varies, ".(Intercept)")
  truth
}

# LAGFIT_LAWS names the seeds of the cases, as in `1:300`. `make laws` runs many.
law_seeds <- function() {
  ends <- as.integer(strsplit(Sys.getenv("LAGFIT_LAWS", "1:16"), ":", fixed = TRUE)[[1L]])
  seq(ends[[1L]], ends[[length(ends)]])
}
