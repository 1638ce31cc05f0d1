# The four simulation set-ups of Wang, Cao and Huang, for vignette("aphids").

source("bench/study-common.R")

plots <- unique(cotton_aphids_sim[c("water", "nitrogen", "block")])
design <- model.matrix(~ water * nitrogen + block, plots, lapply(plots, function(x) "contr.sum"))
effects <- list(lambda ~ water * nitrogen + block, delta ~ water * nitrogen + block)
weeks <- unique(cotton_aphids_sim$week)
truth <- attr(cotton_aphids_sim, "truth")

# The estimates for s = 1 in the paper's Table 2 give some plots a negative death rate. So the last
# set-up takes its truth from the fit of that model to cotton_aphids_sim.
fit_plots <- function(model, data, start, method) {
  quietly(de_fit(de_catalog(model), data, start, time = "week", unit = names(plots),
                 effects = effects, noise = "lognormal", method = method, control = textbook()))
}
kpm_truth <- coef(fit_plots("aphid_kpm", cotton_aphids_sim, c(lambda = 1.2, delta = 0.05),
                            "trajectory"))[head(names(truth), -1L)]

# The paper's estimator: quartic splines, at the weight with the least prediction error. Its own
# knots are too few for them, so they are refined.
estimators <- list(profiling = profiling("sspe", degree = 4L), trajectory = trajectory(),
                   two_step = two_step())

study_setup <- function(setup, model, truth, weeks, sigma, replicates,
                        methods = names(estimators)) {
  shared <- truth[-(1:22)]
  means <- stack_rows(seq_len(nrow(plots)), function(i) {
    values <- c(lambda = sum(design[i, ] * truth[1:11]), delta = sum(design[i, ] * truth[12:22]),
                shared, N = 0.05)
    data.frame(plots[i, ], week = weeks, N = de_solve(de_catalog(model), weeks, values)$N,
               row.names = NULL)
  })
  start <- c(lambda = truth[[1L]], delta = truth[[12L]], shared)
  stack_rows(methods, function(method) {
    set.seed(setup)
    fits <- replicate(replicates, simplify = FALSE, {
      data <- means
      data$N <- data$N * rlnorm(nrow(data), 0, sigma)
      fit <- fit_plots(model, data, start, estimators[[method]])
      if (fit$converged) cbind(coef(fit)[names(truth)], quietly(wald(fit, names(truth))))
    })
    kept <- simplify2array(Filter(Negate(is.null), fits))
    errors <- kept[, 1L, ] - truth
    hits <- kept[, 2L, ] <= truth & truth <= kept[, 3L, ]
    data.frame(setup = setup, replicates = replicates, method = method, coefficient = names(truth),
               truth = truth, bias = rowMeans(errors), sd = apply(errors, 1L, sd),
               rmse = sqrt(rowMeans(errors^2)), coverage_wald = rowMeans(hits & !is.na(hits)),
               failed = replicates - ncol(errors), row.names = NULL)
  })
}

run_part("aphids", study_setup(1L, "aphid_gmm", truth, weeks, 0.22, 500L))
# The same stream of data sets, continued by the quicker method to tell chance from a shortfall.
run_part("aphids-long", study_setup(1L, "aphid_gmm", truth, weeks, 0.22, 3000L, "trajectory"))
run_part("aphids-setups", rbind(
  study_setup(2L, "aphid_gmm", truth, seq(0, 6.6, length.out = 14L), 0.22, 100L),
  study_setup(3L, "aphid_gmm", truth, weeks, 0.32, 100L),
  study_setup(4L, "aphid_kpm", kpm_truth, weeks, 0.22, 100L)
))

# The real counts are not part of the package; vignette("aphids") says where to get them.
folder <- Sys.getenv("LAGFIT_REFERENCE_DATA")
if (nzchar(folder)) {
  real <- read.csv(file.path(folder, "cotton_aphids.csv"))
  real[names(plots)] <- Map(factor, real[names(plots)], lapply(plots, levels))
  real$N <- ifelse(real$aphids > 0, real$aphids / 20, NA)
  fit_real <- function(data, method = "trajectory", noise = "lognormal", ...) {
    quietly(de_fit(de_catalog("aphid_gmm"), data, time = "week", unit = names(plots),
                   effects = effects, noise = noise, method = method, control = textbook(), ...))
  }

  # `deviance` sums the squared errors of the logarithms, and `per_leaf` those of aphids per leaf.
  run_part("aphids-real", stack_rows(c(1, 2.3, 4, 9), function(s) {
    fit <- fit_real(real, fixed = c(s = s))
    data.frame(s = s, deviance = deviance(fit),
               per_leaf = sum((real$aphids / 20 - predict(fit, real)$N)^2),
               coefficient = names(coef(fit)), estimate = coef(fit), se = sqrt(diag(vcov(fit))),
               row.names = NULL)
  }))

  # The paper does not say what it did with the ten zeros.
  zeros <- list(`Left out` = NA, `Censored at half an aphid` = 0, `0.2 aphids` = 0.2,
                `0.1 aphids` = 0.1, `0.05 aphids` = 0.05)
  run_part("aphids-real-zeros", stack_rows(names(zeros), function(name) {
    real$N <- ifelse(real$aphids > 0, real$aphids, zeros[[name]]) / 20
    fit <- fit_real(real, start = c(s = 2.3),
                    noise = noise_lognormal(limit = if (zeros[[name]] %in% 0) 0.5 / 20))
    limits <- quietly(confint(fit, "s"))
    effect <- function(term) coef(fit)[[paste0("lambda.", term)]]
    data.frame(zeros = name, s = coef(fit)[["s"]], lower = limits[[1L]], upper = limits[[2L]],
               lambda = effect("(Intercept)"), water1 = effect("water1"), block2 = effect("block2"))
  }))

  # The paper's Table 2: a parametric bootstrap, with sigma from the median absolute deviation.
  run_part("aphids-real-bootstrap", stack_rows(c(1, 2.3), function(s) {
    fit <- fit_real(real, fixed = c(s = s))
    boot <- de_bootstrap(fit, 1000L, robust = TRUE, seed = 1L)
    limits <- confint(boot)
    data.frame(s = s, sigma = unname(sigma(fit)), replicates = 1000L, failed = boot$failed,
               coefficient = names(coef(fit)), estimate = coef(fit), lower = limits[, 1L],
               upper = limits[, 2L], row.names = NULL)
  }))

  # The weight with the least sum of squared prediction errors, on the paper's splines and on ours.
  bases <- list(
    paper = profiling("sspe", knots = unique(real$week), degree = 4L, scale = "natural"),
    refined = profiling("sspe")
  )
  held <- list(KPM = c(s = 1), GMM = NULL)
  run_part("aphids-real-weights", stack_rows(names(bases), function(basis) {
    stack_rows(names(held), function(model) {
      fit <- fit_real(real, bases[[basis]], fixed = held[[model]])
      data.frame(basis = basis, model = model, weight = fit$weight, sspe = min(fit$path$score),
                 s = c(coef(fit), held[[model]])[["s"]],
                 lambda = coef(fit)[["lambda.(Intercept)"]], converged = fit$converged)
    })
  }))

  # The paper's statistic is the estimate of s itself; ours is the likelihood ratio.
  run_part("aphids-real-test", {
    null <- fit_real(real, fixed = c(s = 1))
    free <- fit_real(real)
    test <- anova(null, free, test = "bootstrap", replicates = 199L, seed = 1L)[2L, ]
    powers <- vapply(simulate(null, 199L, seed = 1L, format = "data"), function(data) {
      coef(quietly(update(null, data = data, fixed = NULL)))[["s"]]
    }, 1)
    data.frame(replicates = 199L, test[c("statistic", "p.value", "failed")],
               null_s_99 = quantile(powers, 0.99), s_lower = wald(free, "s")[[1L]])
  })
}
