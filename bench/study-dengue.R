# Plain and weighted least squares in the model of Benedito and Santos (2017), for
# vignette("dengue").

source("bench/study-common.R")

model <- de_catalog("dengue_mosquito")
known <- c(phi = 6.353, gamma = 0.121, beta = 0.7, r = 0.5, muA = 0.0583, muI = 0.0337,
           A = 0, I = 0, F = 100, M = 30)
truth <- c(muF = 0.0249, muM = 0.0666, C = 3)
means <- de_solve(model, 0:50, c(known, truth))[-1L, c("time", "A", "F", "M")]
noises <- list(plain = noise_normal(pooled = TRUE), weighted = noise_normal(power = 1))

# Both estimators see the same data: city A's rates, with 3% relative noise.
run_part("dengue", stack_rows(names(noises), function(estimator) {
  set.seed(2017L)
  fits <- replicate(500L, simplify = FALSE, {
    data <- means
    data[-1L] <- data[-1L] * rnorm(3L * nrow(data), 1, 0.03)
    fit <- quietly(de_fit(model, data, truth, fixed = known, t0 = 0, lower = 0 * truth,
                          noise = noises[[estimator]], method = trajectory(rescue = FALSE),
                          control = textbook()))
    if (fit$converged) cbind(coef(fit), wald(fit))[names(truth), ]
  })
  kept <- simplify2array(Filter(Negate(is.null), fits))
  errors <- kept[, 1L, ] - truth
  hits <- kept[, 2L, ] <= truth & truth <= kept[, 3L, ]
  data.frame(estimator = estimator, replicates = length(fits), coefficient = names(truth),
             truth = truth, bias = rowMeans(errors), sd = apply(errors, 1L, sd),
             coverage_wald = rowMeans(hits & !is.na(hits)), failed = length(fits) - ncol(errors),
             row.names = NULL)
}))
