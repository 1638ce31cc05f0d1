# The model has a mirror image, with the two rates swapped, which the bound on `ke` rules out.
fit_theoph <- function(data = datasets::Theoph, ...) {
  model <- de_model(d(A) ~ -ka * A, d(conc) ~ ka * A / v - ke * conc)
  de_fit(model, data, time = "Time", unit = "Subject", known = c(A = "Dose"),
         fixed = c(conc = 0), upper = c(ke = 0.5), ...)
}

# The integral from zero of the input through the nodes, level beyond them.
input_area <- function(times, values, to) {
  vapply(to, function(end) {
    at <- sort(unique(c(0, end, times[times > min(0, end) & times < max(0, end)])))
    y <- stats::approx(times, values, at, rule = 2L)$y
    sign(end) * sum(diff(at) * (y[-1L] + y[-length(y)]) / 2)
  }, 1)
}

# Three sites where X' = 0.05 Temp(t - delay) X. Each has weather at its own times, in its own rows.
weather_data <- function(delay = 0, sigma = 0.01) {
  withr::local_seed(3L)
  do.call(rbind, lapply(1:3, function(site) {
    nodes <- c(0, sort(stats::runif(2L + 2L * site, 0, 10)))
    temperature <- stats::runif(length(nodes), 0.5, 5)
    time <- seq(0, 10, by = 0.5)
    area <- input_area(nodes + delay, temperature, time)
    rbind(data.frame(site, time = nodes, temperature, X = NA),
          data.frame(site, time, temperature = NA,
                     X = site * exp(0.05 * area + stats::rnorm(21L, 0, sigma))))
  }))
}

fit_weather <- function(data = weather_data(), model = de_model(d(X) ~ r * Temp * X), ...) {
  de_fit(model, data, unit = "site", known = c(Temp = "temperature"), noise = "lognormal", ...)
}

# The same fit, as a regression of log X on the area under each site's weather.
weather_lm <- function(data, delay = 0) {
  data$area <- NA
  for (rows in split(seq_len(nrow(data)), data$site)) {
    nodes <- rows[!is.na(data$temperature[rows])]
    data$area[rows] <- input_area(data$time[nodes] + delay, data$temperature[nodes],
                                  data$time[rows])
  }
  stats::lm(log(X) ~ 0 + area + factor(site), data)
}
