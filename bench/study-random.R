# The size of tests on the 27-plot aphid design with no treatment effects, where the growth rate
# varies between plots. For vignette("aphids").

source("bench/study-common.R")

plots <- unique(cotton_aphids_sim[c("water", "nitrogen", "block")])
plots$plot <- factor(seq_len(nrow(plots)))
weeks <- unique(cotton_aphids_sim$week)
model <- de_catalog("aphid_gmm")
truth <- c(lambda = 1.212, delta = 0.00149, s = 2.3, N = 0.05)

simulate_trial <- function(variation) {
  plots$lambda <- truth[["lambda"]] * (1 + rnorm(nrow(plots), 0, variation))
  data <- as.data.frame(de_solve(model, weeks, truth, units = plots))
  data$N <- data$N * rlnorm(nrow(data), 0, 0.22)
  data[names(data) != "lambda"]
}

fit_trial <- function(data, lambda) {
  quietly(de_fit(model, data, truth[1:3], unit = "plot", noise = "lognormal",
                 effects = list(lambda, delta ~ water * nitrogen + block),
                 control = textbook(threads = 1L)))
}

# The p-values of the terms of lambda with and without a random effect, and whether that warns.
analyse_trial <- function(data) {
  plain <- fit_trial(data, lambda ~ water * nitrogen + block)
  mixed <- fit_trial(data, lambda ~ water * nitrogen + block + (1 | plot))
  p_values <- function(fit) {
    table <- anova(fit)
    setNames(table$p.value, table$term)[table$parameter == "lambda"]
  }
  checks <- de_diagnose(plain)
  list(plain = p_values(plain), mixed = p_values(mixed), converged = mixed$converged,
       warns = checks$status[checks$check == "units"] == "warning")
}

study_size <- function(variation, replicates) {
  set.seed(round(100 * variation))
  trials <- replicate(replicates, simulate_trial(variation), simplify = FALSE)
  results <- parallel::mclapply(trials, analyse_trial)
  gather <- function(name) sapply(results, `[[`, name)
  data.frame(variation = variation, replicates = replicates, term = rownames(gather("plain")),
             plain = rowMeans(gather("plain") < 0.05), mixed = rowMeans(gather("mixed") < 0.05),
             warned = mean(gather("warns")), failed = sum(!gather("converged")), row.names = NULL)
}

run_part("aphids-random", stack_rows(c(0, 0.05, 0.1), function(variation) {
  study_size(variation, 1000L)
}))
