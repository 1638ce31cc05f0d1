# Simulation-based calibration of de_sample() on Hutchinson's equation (Talts and others 2018). If
# the sampler is right, the rank of the truth among the draws is uniform.

source("bench/common.R")

model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / K), history(X) ~ X0)
centres <- log(c(r = 0.8, tau = 1.5, K = 2, X0 = 1, sigma = 0.1))
priors <- Map(function(left, centre) eval(bquote(.(left) ~ lognormal(.(centre), 0.15))),
              alist(r, tau, K, X0, sigma()), centres)

ranks <- simplify2array(parallel::mclapply(1:300, function(seed) {
  set.seed(seed)
  truth <- exp(centres + rnorm(5L, 0, 0.15))
  data <- de_solve(model, 0:15, truth[1:4])
  data$X <- data$X * rlnorm(16L, 0, truth[["sigma"]])
  sample <- suppressWarnings(de_sample(
    de_fit(model, data, noise = "lognormal", priors = priors, control = de_control(robust = FALSE)),
    chains = 1L, draws = 198L, warmup = 100L
  ))
  colSums(sweep(sample$draws[c(TRUE, FALSE), 1L, names(truth)], 2L, truth) < 0)
}))
print(round(rbind(
  `p of uniform tenths` = apply(ranks %/% 10L + 1L, 1L,
                                function(x) chisq.test(tabulate(x, 10L))$p.value),
  `within the central 90%` = rowMeans(ranks >= 5L & ranks < 95L)
), 3L))
