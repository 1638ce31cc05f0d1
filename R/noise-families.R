# All that R knows of a family; its likelihood is in src/noise/family.cpp. The defaults are those of
# an error that is added to the model's value. Where there are trials, they stand in for sigma.
noise_family <- function(quantile, cdf, ...) {
  replace(list(
    quantile = quantile,                   # Of p, the model's value, sigma and the shape
    cdf = cdf,                             # Likewise, of an observed value
    draw = NULL,                           # For counts, a quicker quantile: see draw_counts()
    sd = function(mean, sigma, shape) sigma,
    has_scale = TRUE,                      # Has it a sigma? If not, its data are counts.
    shape = "",                            # The name of its shape
    given = "",                            # The name of what may be given for each observation
    has_trials = FALSE,                    # Are its data successes, and its value their chance?
    tally = "",                            # Its trials are counts in its "series" or in its "row"
    is_logged = FALSE,                     # Does it model the logarithms of the data?
    is_positive = FALSE,                   # Must the model's value be positive?
    is_gaussian = FALSE,                   # Is its deviance a sum of squares?
    has_corner = FALSE,                    # Does its density lack a slope somewhere?
    resists = FALSE,                       # Do outliers pull on its estimates less than on a mean?
    is_exchangeable = FALSE,               # Can its residuals be resampled?
    limit_of = NA_character_,              # The family that becomes this one at a limit
    unbiased = NA_character_,              # What fits noise-free values exactly, if this does not
    overdispersed = NULL,                  # If its variance is fixed: its title, and what to use
    allows = NULL, needs = NULL, hint = NULL # A test of observations, what for, and a way out
  ), ...names(), list(...))
}

# The defaults are the binomial's, which also describes one count of a tally by itself.
trial_family <- function(...) {
  replace(noise_family(
    function(p, mean, sigma, shape) stats::qbinom(p, sigma, pmin(pmax(mean, 0), 1)),
    function(y, mean, sigma, shape) stats::pbinom(y, sigma, pmin(pmax(mean, 0), 1)),
    sd = function(mean, sigma, shape) share_sd(mean, sigma), has_scale = FALSE, is_positive = TRUE,
    has_trials = TRUE, allows = function(y) y >= 0, needs = "counts, which cannot be negative"
  ), ...names(), list(...))
}

share_sd <- function(mean, trials) sqrt(pmax(mean * (1 - mean), 1e-6 / trials) / trials)

laplace_quantile <- function(p) -sign(p - 0.5) * log1p(-2 * abs(p - 0.5))

laplace_cdf <- function(x) 0.5 - 0.5 * sign(x) * expm1(-abs(x))

noise_families <- list(
  normal = noise_family(
    function(p, mean, sigma, shape) stats::qnorm(p, mean, sigma),
    function(y, mean, sigma, shape) stats::pnorm(y, mean, sigma),
    is_gaussian = TRUE, is_exchangeable = TRUE, limit_of = "student", given = "sd"
  ),
  lognormal = noise_family(
    function(p, mean, sigma, shape) mean * stats::qlnorm(p, 0, sigma),
    function(y, mean, sigma, shape) stats::plnorm(y / mean, 0, sigma),
    is_logged = TRUE, is_positive = TRUE, is_gaussian = TRUE, is_exchangeable = TRUE, given = "sd",
    allows = function(y) y > 0, needs = "positive values",
    hint = c("If these are below a limit of detection, use `noise_lognormal(limit = )`.",
             "If they are counts, use `noise_negbin()` or `noise_poisson()`. Or set them to NA.")
  ),
  poisson = noise_family(
    function(p, mean, sigma, shape) stats::qpois(p, pmax(mean, 0)),
    function(y, mean, sigma, shape) stats::ppois(y, pmax(mean, 0)),
    draw = function(p, q, mean, shape) draw_counts(p, mean),
    sd = function(mean, sigma, shape) sqrt(pmax(mean, 1e-6)), has_scale = FALSE, is_positive = TRUE,
    limit_of = "negbin", overdispersed = c("Poisson", "Use `noise = \"negbin\"`."),
    allows = function(y) y >= 0, needs = "counts, which cannot be negative"
  ),
  negbin = noise_family(
    function(p, mean, sigma, shape) stats::qnbinom(p, shape, mu = pmax(mean, 0)),
    function(y, mean, sigma, shape) stats::pnbinom(y, shape, mu = pmax(mean, 0)),
    draw = function(p, q, mean, shape) {
      draw_counts(p, mean * by_draw(stats::qgamma(q, shape, shape), mean))
    },
    sd = function(mean, sigma, shape) sqrt(pmax(mean, 1e-6) + mean^2 / shape),
    has_scale = FALSE, is_positive = TRUE, shape = "size",
    allows = function(y) y >= 0, needs = "counts, which cannot be negative"
  ),
  binomial = trial_family(
    given = "size", limit_of = "betabinomial",
    overdispersed = c("binomial", "Use `noise_betabinomial()`, unless the model misses something.")
  ),
  betabinomial = trial_family(
    given = "size", shape = "theta", unbiased = "binomial",
    quantile = function(...) betabinomial_quantile(...),
    cdf = function(...) betabinomial_cdf(...),
    sd = function(mean, sigma, shape) share_sd(mean, sigma) * sqrt((shape + sigma) / (shape + 1))
  ),
  survival = trial_family(
    tally = "series",
    overdispersed = c("binomial", "The model misses something, or the deaths are not independent.")
  ),
  multinomial = trial_family(
    tally = "row",
    overdispersed = c("multinomial", "The model misses something, or the samples are clumped.")
  ),
  truncnormal = noise_family(
    function(p, mean, sigma, shape) {
      above <- log1p(-p) + stats::pnorm(mean / sigma, log.p = TRUE)
      pmax(mean - sigma * stats::qnorm(above, log.p = TRUE), 0)
    },
    function(y, mean, sigma, shape) {
      above <- function(x) stats::pnorm((mean - x) / sigma, log.p = TRUE)
      -expm1(above(pmax(y, 0)) - above(0))
    },
    unbiased = "normal", allows = function(y) y >= 0, needs = "values that are not negative"
  ),
  student = noise_family(
    function(p, mean, sigma, shape) mean + sigma * stats::qt(p, shape),
    function(y, mean, sigma, shape) stats::pt((y - mean) / sigma, shape),
    shape = "df", is_exchangeable = TRUE, resists = TRUE
  ),
  laplace = noise_family(
    function(p, mean, sigma, shape) mean + sigma * laplace_quantile(p),
    function(y, mean, sigma, shape) laplace_cdf((y - mean) / sigma),
    sd = function(mean, sigma, shape) sqrt(2) * sigma, has_corner = TRUE, is_exchangeable = TRUE,
    resists = TRUE, given = "scale"
  ),
  loglaplace = noise_family(
    function(p, mean, sigma, shape) mean * exp(sigma * laplace_quantile(p)),
    function(y, mean, sigma, shape) laplace_cdf(log(pmax(y, 0) / mean) / sigma),
    sd = function(mean, sigma, shape) sqrt(2) * sigma, has_corner = TRUE, is_exchangeable = TRUE,
    resists = TRUE, given = "scale", is_logged = TRUE, is_positive = TRUE,
    allows = function(y) y > 0,
    needs = "positive values", hint = "Set the others to NA, or use `noise_laplace()`."
  )
)

# The families' properties that are single values, each as a vector over the families.
noise_answers <- lapply(
  stats::setNames(nm = names(Filter(function(x) is.character(x) || is.logical(x),
                                    noise_family(0, 0)))),
  function(question) unlist(lapply(noise_families, `[[`, question), use.names = FALSE)
)

# The answer of each variable's family to a `question`, which is a part of noise_family().
ask_noise <- function(noise, question) {
  noise_answers[[question]][match(noise$family, names(noise_families))]
}

is_count <- function(noise) !ask_noise(noise, "has_scale")

# The family that is the answer to such a question, or else each variable's own.
related_family <- function(noise, question) {
  other <- ask_noise(noise, question)
  ifelse(is.na(other), noise$family, other)
}
