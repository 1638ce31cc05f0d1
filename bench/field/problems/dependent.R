# Correlated errors, and noise in the dynamics.
# nolint start: object_usage_linter.

correlated <- function(variable) {
  named <- paste0(c("sd__", "phi__"), variable, "@Residual")
  list(spreads = function(data) stats::setNames(c(0.3 * stats::sd(data[[variable]]), 0.5), named),
       covariance = function(t, values) {
         values[[named[[1L]]]]^2 * values[[named[[2L]]]]^abs(outer(t, t, "-"))
       })
}

problem_with(c(straight, correlated("y")), "huron_correlated", function() {
  data.frame(time = c(time(LakeHuron)), y = c(LakeHuron))
}, arguments = list(noise = quote(noise_normal(ar1 = TRUE))), quick = 1L)

problem_with(c(logistic, correlated("N")), "chicks_correlated", function() {
  with(plain(ChickWeight), data.frame(time = Time, N = weight, Chick))
}, starts = 2L, arguments = list(unit = "Chick", effects = list(N ~ 1),
                                 noise = quote(noise_lognormal(ar1 = TRUE))))

problem_with(c(logistic, correlated("N")), "soybean_correlated", function() {
  with(plain(nlme::Soybean), data.frame(time = Time, N = weight, Plot))
}, starts = 2L, arguments = list(unit = "Plot", effects = list(N ~ 1), t0 = 14,
                                 noise = quote(noise_lognormal(ar1 = TRUE))))

# Ornstein and Uhlenbeck's process from a known start, observed with error.
reverting <- function(link) {
  list(
    observed = "x", starts = 4L,
    spreads = function(data) {
      c(`sd__x@process` = 0.3, `sd__x@Residual` = 0.3) * stats::sd(link(data$x))
    },
    covariance = function(t, values) {
      k <- values[["k"]]
      values[["sd__x@process"]]^2 / (2 * k) *
        (exp(-k * abs(outer(t, t, "-"))) - exp(-k * outer(t, t, "+"))) +
        diag(values[["sd__x@Residual"]]^2, length(t))
    },
    typical = function(data) c(k = 5 / diff(range(data$time)), mu = mean(data$x))
  )
}

problem_with(reverting(identity), "nile_process", function() data.frame(time = 0:99, x = c(Nile)),
             equations = list(d(x) ~ k * (mu - x)),
             solution = closed_form(mu + (x - mu) * exp(-k * t)),
             arguments = list(fixed = c(x = 1100), process = "additive"), quick = 1L)

# Gompertz's equation is the same for the logarithm. The first count stands for the start.
problem_with(reverting(log), "gompertz_process", function() {
  series <- list(lynx = lynx, airmiles = airmiles, census = uspop, deaths = ldeaths)
  lapply(series, function(x) data.frame(time = seq_along(x) - 1, x = c(x), first = x[[1L]])[-1L, ])
}, equations = list(d(x) ~ k * x * log(mu / x)),
solution = closed_form(mu * (first / mu)^exp(-k * t)),
arguments = function(data) {
  list(fixed = c(x = data$first[[1L]]), t0 = 0, noise = "lognormal", process = "proportional")
})
# nolint end
