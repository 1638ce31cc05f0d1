# Simulates data/cotton_aphids_sim.rda from the true values in Table 1 of Wang, Cao and Huang.
# Run from the top folder, with lagfit installed.

library(lagfit)

plots <- expand.grid(
  block = factor(1:3),
  nitrogen = factor(c("Zero", "Variable", "Blanket"), c("Zero", "Variable", "Blanket")),
  water = factor(c("Low", "Medium", "High"), c("Low", "Medium", "High"))
)[3:1]
design <- model.matrix(~ water * nitrogen + block, plots, lapply(plots, function(x) "contr.sum"))

# In the order of the design: the mean, water, nitrogen, block, and water by nitrogen.
lambda <- 1e-2 * c(121.2, 5.0, 0.6, -1.9, 2.7, 3.9, -7.5, 1.5, 2.5, 2.6, -3.4)
delta <- 1e-4 * c(14.9, -0.1, -1.2, 5.7, -1.8, 2.4, -5.7, 0.8, -3.1, -1.6, 3.8)
truth <- c(setNames(lambda, paste0("lambda.", colnames(design))),
           setNames(delta, paste0("delta.", colnames(design))), s = 2.3)

# The paper gives no initial values. The weeks are those of the real counts, and the initial value
# and sigma about those of their fit at s = 2.3.
initial <- 0.05
weeks <- c(0, 1, 2, 3.14, 4.29, 5.57, 6.57)
means <- lapply(seq_len(nrow(plots)), function(i) {
  values <- c(lambda = sum(design[i, ] * lambda), delta = sum(design[i, ] * delta), s = 2.3,
              N = initial)
  de_solve(de_catalog("aphid_gmm"), weeks, values)$N
})

set.seed(2004L)
cotton_aphids_sim <- data.frame(plots[rep(seq_len(nrow(plots)), each = length(weeks)), ],
                                week = weeks, row.names = NULL)
cotton_aphids_sim$N <- signif(unlist(means) * rlnorm(nrow(cotton_aphids_sim), 0, 0.68), 4L)
attr(cotton_aphids_sim, "truth") <- truth
save(cotton_aphids_sim, file = "data/cotton_aphids_sim.rda", compress = "xz", version = 2L)
