# The likelihood of a case with random effects, which adaptive Gauss-Hermite quadrature integrates
# out. One node is exact for a linear model with normal noise. One variable is observed.
# nolint start: object_usage_linter.

has_random <- function(formula) "|" %in% all.names(formula)

# For each random term: its `target`, the `group` as lme4 names it, and each row's `level`.
random_terms <- function(effects, data) {
  do.call(c, lapply(Filter(has_random, effects), function(formula) {
    lapply(lme4::findbars(formula), function(bar) {
      list(target = all.vars(formula[[2L]]), group = deparse1(bar[[3L]]),
           level = as.integer(interaction(data[all.vars(bar[[3L]])], drop = TRUE)),
           is_labelled = is.call(bar[[2L]]))
    })
  }))
}

# Adds the standard deviations to the unknowns, as `term@group`, and the correlation of a labelled
# pair. Each of the coarsest groups, `cluster`, is one integral, in which a row's effect of a term
# is the dimension `slot`.
with_random_terms <- function(case) {
  terms <- random_terms(case$arguments$effects, case$data)
  if (length(terms) == 0L) {
    return(case)
  }
  case$cluster <- terms[[which.min(vapply(terms, function(x) max(x$level), 1L))]]$level
  case$dimensions <- 0L
  for (term in terms) {
    within <- stats::ave(term$level, case$cluster, FUN = function(x) match(x, unique(x)))
    term$slot <- case$dimensions + within
    term$name <- sprintf("sd__%s@%s", term$target, term$group)
    term$log_link <- attr(case$designs[[term$target]], "log_link")
    term$typical <- 0.3 * if (term$log_link) 1 else abs(case$typical[[term$target]])
    case$dimensions <- max(term$slot)
    case$random <- c(case$random, list(term))
  }
  spreads <- stats::setNames(vapply(case$random, `[[`, 1, "typical"),
                             vapply(case$random, `[[`, "", "name"))
  family <- noise_of(case)$family
  if (family != "poisson") {
    case$sigma <- sprintf("sd__%s@Residual", case$problem$observed)
    spreads[[case$sigma]] <- 0.2 * if (family == "normal") stats::sd(case$y, na.rm = TRUE) else 1
  }
  if (terms[[1L]]$is_labelled) {
    stopifnot(length(terms) == 2L)
    case$correlation <- sprintf("cor__%s.%s@%s", terms[[1L]]$target, terms[[2L]]$target,
                                terms[[1L]]$group)
    spreads[[case$correlation]] <- 0.3
  }
  case$unknowns <- rbind(case$unknowns, list_unknowns(spreads, case$correlation, list()))
  case
}

# The mean of each row, as a function of standard normal effects with a row per cluster.
conditional_means <- function(case, coefficients) {
  typical <- c(natural_values(case, coefficients), as.list(case$arguments$fixed))
  function(effects) {
    if (!is.null(case$correlation)) {
      rho <- coefficients[[case$correlation]]
      effects[, 2L] <- rho * effects[, 1L] + sqrt(max(1 - rho^2, 0)) * effects[, 2L]
    }
    values <- typical
    for (term in case$random) {
      shift <- coefficients[[term$name]] * effects[cbind(case$cluster, term$slot)]
      value <- values[[term$target]]
      values[[term$target]] <- if (term$log_link) value * exp(shift) else value + shift
    }
    as.vector(suppressWarnings(case$problem$solution(values, case)))
  }
}

# `density` is the logarithm of each cluster's integrand. `linearise` gives each cluster's expected
# `information` in its effects, and the `step` of Fisher scoring.
cluster_integrand <- function(case, coefficients) {
  family <- noise_of(case)$family
  seen <- !is.na(case$y[, 1L])
  cluster <- case$cluster[seen]
  link <- if (family == "lognormal") function(x) suppressWarnings(log(x)) else identity
  y <- link(as.double(case$y[seen, 1L]))
  all_means <- conditional_means(case, coefficients)
  means <- function(effects) link(all_means(effects)[seen])
  sigma <- coefficients[case$sigma]
  list(
    density = function(effects) {
      each <- if (family == "poisson") stats::dpois(y, means(effects), log = TRUE) else
        stats::dnorm(y, means(effects), sigma, log = TRUE) - (family == "lognormal") * y
      total <- rowsum(each, cluster)[, 1L] + rowSums(stats::dnorm(effects, log = TRUE))
      replace(total, is.na(total), -Inf)
    },
    linearise = function(effects) {
      here <- means(effects)
      spread <- if (family == "poisson") sqrt(here) else sigma
      slopes <- vapply(seq_len(ncol(effects)), function(j) {
        h <- 1e-5 * (col(effects) == j)
        (means(effects + h) - means(effects - h)) / (2e-5 * spread)
      }, y)
      scores <- rowsum(slopes * (y - here) / spread, cluster) - effects
      information <- lapply(split(seq_along(y), cluster), function(rows) {
        crossprod(slopes[rows, , drop = FALSE]) + diag(ncol(effects))
      })
      list(information = information,
           step = do.call(rbind, Map(solve, information, asplit(scores, 1L))))
    }
  )
}

# Each cluster's likeliest effects, with the information there.
cluster_modes <- function(integrand, effects) {
  for (iteration in 1:100) {
    local <- integrand$linearise(effects)
    if (max(abs(local$step)) < 1e-6) break
    here <- integrand$density(effects)
    for (halving in 1:30) {
      is_worse <- integrand$density(effects + local$step) < here - 1e-12
      if (!any(is_worse)) break
      local$step[is_worse, ] <- local$step[is_worse, ] / 2
    }
    effects <- effects + local$step
  }
  list(effects = effects, information = local$information)
}

marginal_likelihood <- function(case, coefficients) {
  integrand <- cluster_integrand(case, coefficients)
  modes <- cluster_modes(integrand, matrix(0, max(case$cluster), case$dimensions))
  rule <- lme4::GHrule(case$problem$nodes)
  grid <- as.matrix(expand.grid(rep(list(seq_len(nrow(rule))), case$dimensions)))
  nodes <- matrix(rule[grid, "z"], nrow(grid))
  weights <- rowSums(matrix(log(rule[grid, "w"]) - rule[grid, "ldnorm"], nrow(grid)))
  roots <- lapply(modes$information, chol)
  shifts <- vapply(roots, backsolve, t(nodes), x = t(nodes))
  peak <- integrand$density(modes$effects)
  heights <- vapply(seq_along(weights), function(i) {
    shift <- t(matrix(shifts[, i, ], case$dimensions))
    exp(integrand$density(modes$effects + shift) - peak + weights[[i]])
  }, peak)
  sum(peak + log(rowSums(heights)) - vapply(roots, function(root) sum(log(diag(root))), 1))
}

marginal_target <- function(case) {
  list(unknowns = case$unknowns, at = function(coefficients) {
    value <- tryCatch(marginal_likelihood(case, coefficients), error = function(error) NaN)
    list(value = if (is.finite(value)) value else -Inf)
  })
}

# The best of nlminb() from the typical values, from `starts` others about them, and from `known`.
find_marginal_optimum <- function(target, starts, known = list()) {
  unknowns <- target$unknowns
  froms <- lapply(c(0, rep(0.3, starts)), scatter, unknowns = unknowns, centre = unknowns$value)
  found <- lapply(c(froms, known), function(from) {
    place <- coordinates(from, unknowns$positive, unknowns$scale)
    named <- function(u) stats::setNames(place(u + 20), unknowns$name)
    best <- stats::nlminb(0 * from, function(u) -target$at(named(u))$value,
                          control = list(rel.tol = 1e-8))
    list(value = -best$objective, estimates = named(best$par))
  })
  found[[which.max(vapply(found, `[[`, 1, "value"))]]
}
# nolint end
