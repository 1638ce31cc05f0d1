# The sharpshooter problem, for the scripts that time it and study it.

source("bench/common.R")

model <- de_catalog("sharpshooter")
solver <- de_solver(rtol = 1e-5)
known <- c(attr(sharpshooter_sim, "parameters"), list(
  Tmin = time_spline(badajoz_temperature$date, badajoz_temperature$tmin),
  Tmax = time_spline(badajoz_temperature$date, badajoz_temperature$tmax)
))
truth <- attr(sharpshooter_sim, "truth")
power <- attr(sharpshooter_sim, "power")
sigma <- attr(sharpshooter_sim, "sigma")
early <- sharpshooter_sim[1:22, ]
surveys <- sharpshooter_sim[-(1:22), ]
start <- max(early$date)
history <- list(E = time_spline(early$date, early$eggs), A = time_spline(early$date, early$adults))
flat_a1 <- spline_density(truth$a1$nodes)
flat_tau <- spline_density(truth$tau$nodes)

fit_surveys <- function(data, over, fixed, ...) {
  de_aggregate(model, data, over, fixed, history, time = "date", t0 = start, solver = solver,
               observe = c(E = "eggs", A = "adults"), noise = noise_normal(power), ...)
}
