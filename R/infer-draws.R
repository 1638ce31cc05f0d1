# The one source of draws behind bands, futures, derived terms and validation.
#
# `states` are a `count` of draws. `theta` has a column for each, and so may `tail`, and the noise's
# `scale`, `shape` and `levels`. Splines have lists of `knots` and `coefficients`. If they
# `have_units`, the fitted units' own values and effects are drawn with the rest. Otherwise
# R/infer-draws-cases.R draws those given the coefficients. Their spread is that of a t distribution
# on `df`. Whatever else is random in a draw follows from their `plan`.

# The source for a fit, or for the bootstrap or sample that is `given`, of which it uses at `most`
# so many draws. It remembers what it has drawn.
draws_of <- function(fit, given = NULL, most = 1000L) {
  list2env(list(fit = fit, given = given, most = most, memory = list(),
                is_posterior = inherits(given, "de_sample")), parent = emptyenv())
}

remember <- function(source, key, value) {
  if (is.null(source$memory[[key]])) source$memory[[key]] <- value
  source$memory[[key]]
}

# Draw i takes the normal numbers of its `index` times its `sign`. Its quantile among the sizes that
# the errors might have is its one of `shares`. Draws that `are_joint` are independent futures, and
# the others are only for pointwise limits. Without `is_uncertain`, the unknowns are as estimated.
# Units have their own numbers only where the plan keeps their `labels`.
new_plan <- function(name, index, sign = 1, shares = NULL, seed = 1L, are_joint = FALSE,
                     is_uncertain = TRUE) {
  list(name = name, index = index, sign = rep_len(sign, length(index)), shares = shares,
       seed = seed, are_joint = are_joint, is_uncertain = is_uncertain,
       labels = if (are_joint) new_labels())
}

central_plan <- new_plan("central", 1L, 0, is_uncertain = FALSE)

# Pairs z and -z / 2, whose curves show how far a model is from linear.
pilot_plan <- new_plan("pilot", rep(1:8, 2L), rep(c(1, -0.5), each = 8L))

band_plan <- function(count) {
  half <- count %/% 2L
  new_plan(paste("band", count), rep(seq_len(half), 2L), rep(c(1, -1), each = half),
           rep(even_shares(half), 2L))
}

# Probabilities that are spread more evenly than chance would, and leave R's random stream alone.
even_shares <- function(n, step = (sqrt(5) - 1) / 2) (seq_len(n) * step) %% 1

# A matrix of `n` rows and a column per draw. Each `stream` is independent of the others, and its
# first rows do not depend on `n`. Those of a band have even quantiles, and exactly the covariance
# that they should.
plan_normals <- function(plan, n, stream) {
  count <- max(plan$index)
  seed <- (plan$seed + 104729 * stream) %% .Machine$integer.max
  normals <- with_replicate_seed(seed, matrix(stats::rnorm(count * n), count, n))
  if (!plan$are_joint && count >= 100L && n > 0L) {
    first <- seq_len(min(n, count %/% 4L))
    sizes <- stats::qnorm(0.5 + (seq_len(count) - 0.5) / count / 2)
    for (j in first) normals[, j] <- sign(normals[, j]) * sizes[order(order(abs(normals[, j])))]
    root <- chol(crossprod(normals[, first, drop = FALSE]) / count)
    normals[, first] <- t(backsolve(root, t(normals[, first, drop = FALSE]), transpose = TRUE))
  }
  t(normals[plan$index, , drop = FALSE] * plan$sign)
}

# For each draw, the factor that makes a normal number one of Student's t. A pilot reaches as far as
# its 95% limits.
plan_stretch <- function(plan, df) {
  if (!plan$is_uncertain || is.infinite(df)) {
    return(rep(1, length(plan$index)))
  }
  if (is.null(plan$shares)) rep(stats::qt(0.975, df) / stats::qnorm(0.975), length(plan$index)) else
    sqrt(df / stats::qchisq(plan$shares, df))
}

# Tails heavier than those of three degrees of freedom would only give draws that cannot be solved.
draw_df <- function(df) max(stats::median(df), 3)

# `x` has an entry for each draw, or is a matrix like `like` already.
# rep(each = ) takes several times as long.
by_draw <- function(x, like) if (is.matrix(x)) x else rep.int(x, rep.int(nrow(like), length(x)))

# The states of a plan. Those for a `target` that follows splines have theirs.
source_states <- function(source, plan, target = NULL) {
  fit <- source$fit
  states <- remember(source, plan$name, c(
    if (!plan$is_uncertain) {
      fitted_states(fit, length(plan$index))
    } else if (source$is_posterior) {
      sample_states(source$given, length(plan$index), plan$are_joint)
    } else if (is_resampled(source)) {
      bootstrap_states(source, plan)
    } else {
      estimate_states(source, plan)
    },
    list(plan = plan, count = length(plan$index))
  ))
  if (!method_of(fit)$has_splines || states$have_splines || all(is.na(target$follows))) {
    return(states)
  }
  remember(source, paste(plan$name, "with splines"), with_drawn_splines(source, states))
}

fitted_states <- function(fit, count) {
  each <- function(x) if (length(x) > 0L) matrix(x, length(x), count)
  list(theta = each(fit$estimate$theta) %||% matrix(0, 0L, count), tail = each(fit$estimate$tail),
       have_units = TRUE, have_splines = TRUE, df = Inf)
}

# Smooths and distributions have no likelihood that a few steps could follow.
is_resampled <- function(source) {
  inherits(source$given, "de_bootstrap") ||
    is.null(source$given) && (method_of(source$fit)$is_smooth || is_aggregate(source$fit))
}

# How many draws a bootstrap or sample gives for a band, or NULL for a fit. Replicates are used more
# than once where each has further things to draw.
count_given <- function(source, is_varying) {
  if (source$is_posterior) {
    return(min(source$most, ncol(source$given$states$theta)))
  }
  if (is_resampled(source)) {
    count <- sum(source_bootstrap(source)$converged)
    count * if (is_varying) ceiling(400 / count) else 1L
  }
}

given_plan <- function(count) {
  new_plan(paste("given", count), seq_len(count), shares = even_shares(count))
}

source_bootstrap <- function(source) {
  fit <- source$fit
  bootstrap <- source$given %||% remember(source, "bootstrap", {
    run_bootstrap(fit, with_excess(fitted_noise(fit), fit), "parametric", 200L, 1L)
  })
  converged_replicates(bootstrap)
  bootstrap
}

# A replicate has other groups and another path than the data had, so it says nothing of those.
bootstrap_states <- function(source, plan) {
  bootstrap <- source_bootstrap(source)
  fit <- source$fit
  kept <- bootstrap$states[bootstrap$converged]
  kept <- rep_len(if (plan$are_joint) kept[sample.int(length(kept))] else kept, length(plan$index))
  part <- function(name) matrix(unlist(lapply(kept, `[[`, name)), ncol = length(kept))
  is_latent <- has_part(fit, "is_latent")
  states <- list(theta = part("theta"), have_units = !is_latent, have_splines = !is_latent,
                 df = Inf, knots = lapply(kept, `[[`, "knots"),
                 coefficients = lapply(kept, `[[`, "coefficients"))
  if (length(noisy_states(fit)) > 0L) {
    states[c("scale", "shape", "levels")] <- lapply(c("scale", "shape", "levels"), part)
    states$scale <- pmax(states$scale, 1e-3 * forecast_scale(fit))
  }
  states
}

# Evenly spaced draws, or for futures a choice among them at random. A sample of format 2
# `has_modes`: its random effects were not drawn.
sample_states <- function(sample, count, at_random) {
  chains <- sample$states
  total <- ncol(chains$theta)
  used <- if (at_random) sample.int(total, count, replace = count > total) else
    round(seq(1, total, length.out = count))
  states <- lapply(chains, function(part) part[, used, drop = FALSE])
  is_tail <- seq_len(nrow(chains$theta)) > length(sample$fit$estimate$theta)
  states$tail <- if (any(is_tail)) states$theta[is_tail, , drop = FALSE]
  states$theta <- states$theta[!is_tail, , drop = FALSE]
  c(states,
    list(have_units = !sample$has_modes, have_splines = FALSE, df = Inf, is_posterior = TRUE))
}
