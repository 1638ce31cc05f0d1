# Fits Hutchinson's equation to Nicholson's blowflies.

library(lagfit)

model <- de_model(d(X) ~ r * X * (1 - lag(X, tau) / (1000 * K)))
fit <- de_fit(model, blowfly, start = c(r = 0.2, K = 2, tau = 9),
              time = "day", observe = c(X = "count"), noise = "lognormal")
print(summary(fit))

path <- "build/blowfly.png"
grDevices::png(path, width = 1600, height = 900, res = 180)
plot(fit)
invisible(grDevices::dev.off())
cat("\nThe plot is in ", path, "\n", sep = "")
