# The studies of Wang and Cao (2012), for vignette("delays").

source("bench/study-common.R")

hutchinson <- de_catalog("hutchinson")
truth <- c(r = 1, K = 2, tau = 3 * pi / 5)
methods <- c("profiling", "trajectory", "two_step")

# No method is given the history. Trajectory matching takes it to be constant, as it is.
study_hutchinson <- function(n, methods, replicates) {
  cbind(n = n, replicates = replicates, de_study(
    hutchinson, seq(0, 30, length.out = n), c(truth, X = 1000), sigma = 0.088, noise = "lognormal",
    methods = methods, parm = names(truth), replicates = replicates, seed = n,
    control = textbook()
  ))
}

# The paper gives no time span; 0 to 20 is our choice.
study_glass <- function(n, methods, replicates) {
  cbind(n = n, replicates = replicates, de_study(
    de_catalog("mackey_glass"), seq(0, 20, length.out = n),
    c(a = 2, b = 1, c = 10, tau = 2, X = 0.5), sigma = 0.025, methods = methods,
    parm = c("a", "b", "c", "tau"), replicates = replicates, seed = n,
    control = textbook()
  ))
}

run_part("hutchinson", stack_rows(c(61L, 121L, 241L), function(n) {
  study_hutchinson(n, methods, 2000L)
}))
run_part("mackey-glass", stack_rows(c(20L, 50L, 100L), function(n) study_glass(n, methods, 500L)))

# The paper's setting: the weight by 10-fold cross-validation, and a knot at each observation. It
# advises more knots for sparse data, so every Mackey-Glass design gets those of the densest.
run_part("hutchinson-cv", stack_rows(c(61L, 121L, 241L), function(n) {
  study_hutchinson(n, list(cv = profiling("cv", knots = n), cv_refined = profiling("cv")), 500L)
}))
run_part("mackey-glass-cv", stack_rows(c(20L, 50L, 100L), function(n) {
  study_glass(n, list(cv = profiling("cv", knots = 100L), cv_refined = profiling("cv")), 200L)
}))

# The daily counts, without their two zeros.
blowfly_methods <- list(profiling = profiling(), cv = profiling("cv", knots = 201L))
run_part("blowfly", stack_rows(names(blowfly_methods), function(method) {
  fit <- quietly(de_fit(hutchinson, blowfly_daily[blowfly_daily$count > 0, ],
                        start = c(r = 0.2, K = 2, tau = 9), time = "day",
                        observe = c(X = "count"), noise = "lognormal",
                        method = blowfly_methods[[method]], control = textbook()))
  boot <- quietly(de_bootstrap(fit, 1000L, seed = 1L))
  data.frame(method = method, coefficient = names(truth), estimate = coef(fit)[names(truth)],
             se = sqrt(diag(vcov(boot)))[names(truth)], replicates = 1000L, failed = boot$failed)
}))

fit_replicate <- function(seed, n, method) {
  data <- de_solve(hutchinson, seq(0, 30, length.out = n), c(truth, X = 1000))
  set.seed(seed)
  data$X <- data$X * rlnorm(n, 0, 0.088)
  quietly(de_fit(hutchinson, data, truth, noise = "lognormal", method = method,
                 control = textbook()))
}

# An interval that is NA counts as a miss.
covers <- function(limits) (limits[, 1L] <= truth & truth <= limits[, 2L]) %in% TRUE

# The boundary is convex, so a point inside is on the same side of every edge.
region_covers <- function(pair, boot) {
  x <- sweep(as.matrix(de_region(boot, pair)), 2L, truth[pair])
  turns <- x[-nrow(x), 1L] * x[-1L, 2L] - x[-1L, 1L] * x[-nrow(x), 2L]
  all(turns >= 0) || all(turns <= 0)
}

interval_coverage <- function(n, method) {
  pairs <- list(c("tau", "K"), c("K", "r"), c("tau", "r"))
  hits <- vapply(1000L * n + 1:500, function(seed) {
    fit <- fit_replicate(seed, n, method)
    boot <- quietly(de_bootstrap(fit, 199L, seed = seed + 500L))
    c(covers(quietly(confint(fit, names(truth), method = "profile"))),
      covers(confint(boot, names(truth))), covers(confint(boot, names(truth), type = "normal")),
      vapply(pairs, region_covers, TRUE, boot))
  }, logical(12L))
  data.frame(n = n, method = method, replicates = ncol(hits),
             interval = rep(c("profile", "percentile", "normal", "region"), each = 3L),
             coefficient = c(rep(names(truth), 3L), vapply(pairs, toString, "")),
             coverage = rowMeans(hits))
}

run_part("hutchinson-coverage", rbind(
  stack_rows(c(61L, 121L, 241L), function(n) interval_coverage(n, "profiling")),
  interval_coverage(121L, "trajectory")
))

# The null, K = 2, is true. With 39 replicates, p <= 0.05 is a test of size 5% exactly.
run_part("hutchinson-test", stack_rows(methods[1:2], function(method) {
  p <- vapply(1:1000, function(seed) {
    full <- fit_replicate(seed, 121L, method)
    null <- quietly(update(full, fixed = truth["K"]))
    test <- quietly(anova(null, full, test = "bootstrap", replicates = 39L, seed = seed + 1000L))
    test$p.value[[2L]]
  }, 1)
  data.frame(n = 121L, method = method, replicates = length(p), rejected = mean(p <= 0.05))
}))
