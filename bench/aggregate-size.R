# How often the test of a delay rejects when there is none. It writes
# inst/studies/aggregate-size.csv, which the sharpshooter vignette reads. Run it from the top
# folder.

source("bench/sharpshooter.R")

# Surveys are simulated without a delay. Populations then grow faster, so the adults' death rate is
# raised to keep the counts near those of sharpshooter_sim.
values <- replace(known, c("dA", "tau"), list(0.017, 0))

# The null model must be true of the data to well within the noise of 498 observations, so it is
# solved tightly, here and in its fits. An error in the alternative does not affect the size.
tight <- de_solver(rtol = 1e-8)
means <- de_solve(model, c(start, surveys$date), c(values, truth["a1"]), history,
                  solver = tight)[-1L, ]
simulate_surveys <- function() {
  noisy <- function(state) {
    rnorm(nrow(means), means[[state]], sigma[[state]] * means[[state]]^power[[state]])
  }
  data.frame(date = means$time, eggs = noisy("E"), adults = noisy("A"))
}

# With 39 bootstrap replicates, a p-value of 0.05 or less has probability 0.05 exactly.
set.seed(1L)
none <- fit_surveys(simulate_surveys(), list(a1 = flat_a1), values,
                    control = de_control(robust = FALSE))
delay <- update(none, over = list(tau = flat_tau))
none <- update(none, solver = tight)
results <- matrix(NA_real_, 500L, 3L)
for (i in seq_len(nrow(results))) {
  none <- update(none, data = simulate_surveys())
  delay <- suppressWarnings(update(delay, data = none$arguments$data, fixed = none$densities["a1"]),
                            classes = "lagfit_warning_poor_fit")
  table <- anova(none, delay, statistic = "U", test = "bootstrap", replicates = 39L)
  results[i, ] <- unlist(table[2L, c("p.value", "p.asymptotic", "failed")])
}

size <- data.frame(test = c("bootstrap", "chi-square"), data_sets = nrow(results),
                   rejected = colSums(results[, 1:2] <= 0.05),
                   failed_refits = c(sum(results[, 3L]), 0))
print(size)
utils::write.csv(size, "inst/studies/aggregate-size.csv", row.names = FALSE)
