# Fits with random effects: Theoph beside nlme and nlmixr2, and how the cost grows with the units.
# All times are processor time.

source("bench/common.R")

processor_time <- function(job) sum(system.time(job())[c("user.self", "sys.self")])

oral <- de_model(d(A) ~ -ka * A, d(conc) ~ (ka * A - CL * conc) / V)

# The two rates can be swapped, which is a rival that the fit warns of.
ours <- function() {
  fit <- suppressWarnings(classes = "lagfit_warning_rivals", de_fit(
    oral, Theoph, time = "Time", unit = "Subject", fixed = c(conc = 0), known = c(A = "Dose"),
    effects = list(log(ka) ~ (1 | Subject), log(CL) ~ (1 | Subject), log(V) ~ (1 | Subject))
  ))
  means <- paste0(c("ka", "CL", "V"), ".(Intercept)")
  list(means = coef(fit)[means], errors = sqrt(diag(vcov(fit)))[means])
}

# The approximations differ, so the means need agree only to a third of a standard error.
check_means <- function(means, what) {
  with_errors <- ours()
  check_agreement(1 + (means - with_errors$means) / with_errors$errors, 1, 1 / 3, what)
}

# The same model in closed form, with the derivatives that make nlme quickest.
closed_form <- stats::deriv(
  ~ dose * exp(ka - v) / (exp(ka) - exp(cl - v)) * (exp(-exp(cl - v) * t) - exp(-exp(ka) * t)),
  c("ka", "cl", "v"), c("dose", "t", "ka", "cl", "v")
)
by_nlme <- function() {
  fit <- nlme::nlme(conc ~ closed_form(Dose, Time, ka, cl, v), Theoph, fixed = ka + cl + v ~ 1,
                    random = nlme::pdDiag(ka + cl + v ~ 1), start = c(0.5, -3, -0.7))
  nlme::fixef(fit)
}

check_means(by_nlme(), "Theoph by nlme")
seconds <- apply(replicate(21L, c(processor_time(ours), processor_time(by_nlme))), 1L, median)
report("Theoph with random effects, the default call", "nlme on the closed form", seconds[[1L]],
       seconds[[2L]], 1)

focei <- run_apart("bench/mixed-focei.R", "nlmixr2est")
if (!is.null(focei)) {
  check_means(focei$means, "Theoph by FOCEi")
  report("Theoph with random effects, the default call", "nlmixr2's FOCEi", seconds[[1L]],
         focei$seconds, 20)
}

# A whole default fit of `n` growing colonies, with a rate that varies between them and, if they are
# `nested`, between ten sites too.
colonies <- quote(function(n, nested) {
  set.seed(1L)
  data <- expand.grid(time = seq(0, 14, 2), id = seq_len(n))
  data$site <- data$id %% 10L + 1L
  sites <- if (nested) 0.1 * stats::qnorm(stats::ppoints(10L)) else double(10L)
  r <- 0.5 * exp(rnorm(n, 0, 0.1)[data$id] + sites[data$site])
  capacity <- rlnorm(n, log(100), 0.2)[data$id]
  data$N <- capacity / (1 + (capacity / 5 - 1) * exp(-r * data$time)) * rlnorm(nrow(data), 0, 0.1)
  model <- de_model(d(N) ~ r * N * (1 - N / K))
  rate <- if (nested) log(r) ~ (1 | site) + (1 | id) else log(r) ~ (1 | id)
  function() {
    fit <- de_fit(model, data, unit = "id", noise = "lognormal",
                  effects = list(rate, log(K) ~ (1 | id), N ~ 1))
    check_agreement(attr(VarCorr(fit)$id, "stddev"), c(0.1, 0.2), 0.1, "Colonies")
  }
})
for (nested in c(FALSE, TRUE)) {
  sizes <- c(10000L, 1000L)
  seconds <- vapply(sizes, function(n) {
    job <- eval(colonies)(n, nested)
    median(replicate(if (n > 1000L) 1L else 3L, processor_time(job)))
  }, 1)
  memory <- vapply(sizes, function(n) {
    peak_memory(bquote(job <- (.(colonies))(.(n), .(nested))), quote(job()))
  }, 1)
  job <- paste0("10,000 units with random effects", if (nested) ", nested in ten sites")
  report(job, "1,000 units", seconds[[1L]], seconds[[2L]], 12, at_most = TRUE)
  report(job, "1,000 units", memory[[1L]], memory[[2L]], 12, at_most = TRUE, unit = "MiB")
}
