# Fits with random effects: beside nlme, TMB and nlmixr2, and how the cost grows with the units.
# All times are processor time.

source("bench/common.R")

processor_time <- function(job) sum(system.time(job())[c("user.self", "sys.self")])

oral <- de_model(d(A) ~ -ka * A, d(conc) ~ (ka * A - CL * conc) / V)

# The two rates can be swapped, so the start says which is meant. It is that of the peers.
ours <- function() {
  fit <- suppressWarnings(classes = "lagfit_warning_rivals", de_fit(
    oral, Theoph, exp(c(ka = 0.5, CL = -3, V = -0.7)), time = "Time", unit = "Subject",
    fixed = c(conc = 0), known = c(A = "Dose"),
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
       seconds[[2L]])

# Both models in closed form, with a column of effects for each mean that varies.
has_tmb <- has_peer("TMB")
if (has_tmb) {
  template <- file.path(tempdir(), "closed.cpp")
  writeLines(c(
    "#include <TMB.hpp>",
    "template <class Type> Type objective_function<Type>::operator()() {",
    "  DATA_VECTOR(y); DATA_VECTOR(t); DATA_VECTOR(dose); DATA_IVECTOR(unit);",
    "  PARAMETER_VECTOR(means); PARAMETER_VECTOR(spreads); PARAMETER(sigma); PARAMETER_MATRIX(u);",
    "  Type loss = 0;",
    "  matrix<Type> own(u.rows(), 3);",
    "  for (int i = 0; i < u.rows(); ++i) for (int k = 0; k < 3; ++k) {",
    "    own(i, k) = exp(k < u.cols() ? u(i, k) + means(k) : means(k));",
    "    if (k < u.cols()) loss -= dnorm(u(i, k), Type(0), exp(spreads(k)), true);",
    "  }",
    "  for (int j = 0; j < y.size(); ++j) {",
    "    Type a = own(unit(j), 0), b = own(unit(j), 1), c = own(unit(j), 2);",
    "    Type mean = dose.size() > 0",
    "      ? dose(j) * a / (c * a - b) * (exp(-b / c * t(j)) - exp(-a * t(j)))",
    "      : log(b / (1 + (b / c - 1) * exp(-a * t(j))));",
    "    loss -= dnorm(y(j), mean, exp(sigma), true);",
    "  }",
    "  return loss;",
    "}"
  ), template)
  TMB::compile(template, "-O2", openmp = FALSE)
  dyn.load(TMB::dynlib(tools::file_path_sans_ext(template)))
}
by_tmb <- function(y, t, unit, means, n_varying, dose = double()) {
  unit <- as.integer(unit)
  objective <- TMB::MakeADFun(
    list(y = y, t = t, dose = dose, unit = unit - 1L), random = "u", DLL = "closed", silent = TRUE,
    list(means = means, spreads = rep(-1, n_varying), sigma = -1,
         u = matrix(0, max(unit), n_varying))
  )
  stats::nlminb(objective$par, objective$fn, objective$gr)
  TMB::sdreport(objective)$par.fixed
}

if (has_tmb) {
  theoph_by_tmb <- function() {
    by_tmb(Theoph$conc, Theoph$Time, Theoph$Subject, c(0.5, -3, -0.7), 3L, Theoph$Dose)[1:3]
  }
  check_means(theoph_by_tmb(), "Theoph by TMB")
  both <- time_together(ours, theoph_by_tmb)
  report("Theoph with random effects, the default call", "TMB on the closed form", both[[1L]],
         both[[2L]], 2)
}

focei <- run_apart("bench/mixed-focei.R", "nlmixr2est")
if (!is.null(focei)) {
  check_means(focei$means, "Theoph by FOCEi")
  report("Theoph with random effects, the default call", "nlmixr2's FOCEi", seconds[[1L]],
         focei$seconds)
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
if (has_tmb) {
  job <- eval(colonies)(1000L, FALSE)
  data <- environment(job)$data
  both <- time_together(job, function() {
    found <- by_tmb(log(data$N), data$time, data$id, log(c(0.4, 80, 4)), 2L)
    check_agreement(exp(found[4:5]), c(0.1, 0.2), 0.1, "Colonies by TMB")
  })
  report("1000 units with random effects", "TMB on the closed form", both[[1L]], both[[2L]], 5)
}
sizes <- c(10000L, 1000L)
for (nested in c(FALSE, TRUE)) {
  seconds <- vapply(sizes, function(n) {
    job <- eval(colonies)(n, nested)
    median(replicate(if (n > 1000L) 1L else 3L, processor_time(job)))
  }, 1)
  job <- paste0("10,000 units with random effects", if (nested) ", nested in ten sites")
  report(job, "1,000 units", seconds[[1L]], seconds[[2L]], 12, at_most = TRUE)
}
memory <- vapply(sizes, function(n) {
  peak_memory(bquote(job <- (.(colonies))(.(n), TRUE)), quote(job()))
}, 1)
report(job, "1,000 units", memory[[1L]], memory[[2L]], 12, at_most = TRUE, unit = "MiB")
