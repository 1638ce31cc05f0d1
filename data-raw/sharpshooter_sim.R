# Simulates data/sharpshooter_sim.rda from known densities. Run it from the top folder, with lagfit
# installed.

library(lagfit)

# Table 1 of Meade and others (2018), but for dA: at their 0.02, the population all but dies out
# within four years under these temperatures.
parameters <- list(Tu = 47.1, rho = 0.002, Delta = 3.61, lambda = -1.03, a0 = -701.19, a2 = -1.113,
                   b0 = -1616.2, b1 = 147.92, b2 = -3.0264, dE = 0.02, dA = 0.0125, shift = 180)
truth <- list(
  a1 = spline_density(seq(56, 57.7, length.out = 5L), c(3, 1, 1, 2, 4)),
  tau = spline_density(seq(0, 180, by = 15), c(0, 0, 0, 0, 0, 1, 3, 1, 0, 1, 2, 1, 0))
)
power <- c(E = 0.3, A = 0.6)
sigma <- c(E = 4, A = 0.8)
add_noise <- function(mean, state) {
  pmax(round(mean + sigma[[state]] * mean^power[[state]] * rnorm(length(mean))), 0)
}

set.seed(2018L)
dates <- as.Date("2002-03-13") + 14 * (0:270)

# The first 22 surveys follow a yearly wave. As they were observed, they are the history of the
# rest.
early <- dates[1:22]
wave <- function(peak) 1 + 0.5 * cos(2 * pi * as.double(early - as.Date(peak)) / 365.25)
first <- data.frame(date = early, eggs = add_noise(4000 * wave("2002-04-01"), "E"),
                    adults = add_noise(2000 * wave("2002-07-01"), "A"))
history <- list(E = time_spline(early, first$eggs), A = time_spline(early, first$adults))
weather <- list(Tmin = time_spline(badajoz_temperature$date, badajoz_temperature$tmin),
                Tmax = time_spline(badajoz_temperature$date, badajoz_temperature$tmax))
means <- de_solve(de_catalog("sharpshooter"), dates[22:271], c(parameters, weather, truth), history,
                  solver = de_solver(rtol = 1e-6))[-1L, ]

sharpshooter_sim <- rbind(first, data.frame(date = means$time, eggs = add_noise(means$E, "E"),
                                            adults = add_noise(means$A, "A")))
attributes(sharpshooter_sim)[c("parameters", "truth", "power", "sigma")] <-
  list(parameters, truth, power, sigma)
save(sharpshooter_sim, file = "data/sharpshooter_sim.rda", compress = "xz", version = 2L)
