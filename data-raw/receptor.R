# Simulates the measurements of the PEtab example in inst/extdata/receptor, with deSolve.

set.seed(1L)
rates <- function(t, y, ligand) {
  binding <- 0.8 * ligand * y[[1L]]
  list(c(1 - 0.1 * y[[1L]] - binding, binding - 0.5 * y[[2L]]))
}
free <- 1 / (0.1 + 0.8 * 0.05)
rest <- c(free, 0.8 * 0.05 * free / 0.5)
times <- c(0, 0.25, 0.5, 1, 2, 3, 4, 6, 9, 12)
rows <- Map(function(condition, ligand, gain) {
  y <- deSolve::ode(rest, times, rates, ligand, rtol = 1e-10)
  values <- c(gain * y[, 3L] * rlnorm(10L, 0, 0.1), rnorm(10L, y[, 2L] + y[, 3L], 0.2))
  data.frame(observableId = rep(c("signal", "surface"), each = 10L),
             preequilibrationConditionId = "basal", simulationConditionId = condition, time = times,
             measurement = signif(values, 3L),
             observableParameters = rep(c(paste0("gain_", condition), ""), each = 10L),
             noiseParameters = rep(c("", "0.2"), each = 10L))
}, c("low", "high"), c(0.5, 3), c(2, 1.5))
write.table(do.call(rbind, rows), "inst/extdata/receptor/measurements.tsv", quote = FALSE,
            sep = "\t", row.names = FALSE)
