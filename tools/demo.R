# Fits Hutchinson's equation to Nicholson's blowflies.

library(lagfit)

model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / (1000 * K)))
fit <- de_fit(model, blowfly, time = "day", observe = c(X = "count"),
              noise = "lognormal", process = "proportional")
print(summary(fit))

path <- "build/blowfly.png"
grDevices::png(path, width = 1600, height = 900, res = 180)
plot(fit, log = TRUE)
invisible(grDevices::dev.off())
cat("\nThe plot is in ", path, "\n", sep = "")
