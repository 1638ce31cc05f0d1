# How the cost of a fit grows with the number of units.

source("bench/common.R")

# A whole default fit of many subjects with their own doses, beside that of a tenth as many.
dosed_fit <- quote(function(n, by) {
  set.seed(1L)
  doses <- runif(n, 2, 6)
  data <- expand.grid(time = c(0.25, 0.5, 1, 2, 4, 8, 12, 24), id = seq_len(n))
  data$dose <- doses[data$id]
  data$conc <- data$dose * 1.5 / (0.5 * (1.5 - 0.08)) *
    (exp(-0.08 * data$time) - exp(-1.5 * data$time)) + rnorm(nrow(data), sd = 0.5)
  model <- de_model(d(A) ~ -ka * A, d(conc) ~ ka * A / V - ke * conc)
  given <- if (by == "known") list(fixed = c(conc = 0), known = c(A = "dose")) else list(
    fixed = c(conc = 0, A = 0),
    events = data.frame(id = seq_len(n), var = "A", time = 0, value = doses, method = "add")
  )
  # The two rates can be swapped, which is a rival that every fit warns of.
  function() suppressWarnings(do.call(de_fit, c(list(model, data, unit = "id", t0 = 0), given)))
})
for (by in c("known", "events")) {
  sizes <- c(10000L, 1000L)
  seconds <- vapply(sizes, function(n) {
    job <- eval(dosed_fit)(n, by)
    used <- replicate(if (n > 1000L) 1L else 3L, system.time({
      check_agreement(sort(coef(job())[c("ka", "ke")]), c(0.08, 1.5), 0.02, "Dosed subjects")
    }))
    median(used["user.self", ] + used["sys.self", ])
  }, 1)
  memory <- vapply(sizes, function(n) {
    peak_memory(bquote(job <- (.(dosed_fit))(.(n), .(by))), quote(job()))
  }, 1)
  job <- sprintf("10,000 units with doses by `%s`, the default call", by)
  report(job, "1,000 units", seconds[[1L]], seconds[[2L]], 12, at_most = TRUE)
  report(job, "1,000 units", memory[[1L]], memory[[2L]], 12, at_most = TRUE, unit = "MiB")
}
