# Predators and prey, and competitors.
# nolint start: object_usage_linter.

predation <- list(
  equations = list(d(prey) ~ a * prey - b * prey * predator,
                   d(predator) ~ e * prey * predator - g * predator),
  solution = solved(c(prey = "(a - b * predator) * prey", predator = "(e * prey - g) * predator"),
                    cbind(prey, predator)),
  observed = c("prey", "predator"), starts = 40L
)

# Rates that give cycles of length `period` about the means of the data.
cycling <- function(period) {
  function(data) {
    rate <- 2 * pi / period
    level <- colMeans(data[c("prey", "predator")], na.rm = TRUE)
    first <- vapply(data[names(level)], function(x) x[which(x > 0)[[1L]]], 1)
    c(a = rate, b = rate / level[["predator"]], e = rate / level[["prey"]], g = rate, first)
  }
}

# A long table of two species, with a column for each. `species` are patterns, named by column.
two_species <- function(data, time, count, species) {
  columns <- lapply(species, function(name) ifelse(grepl(name, data$Species), data[[count]], NA))
  data <- data.frame(time = data[[time]], columns)
  data[rowSums(!is.na(data)) > 1L, ]
}

pelts <- function() {
  data <- reference_data("lynx_hare.csv")
  data.frame(time = data$year, prey = data$hare, predator = data$lynx)
}

problem_with(predation, "lynx_hare", pelts, typical = cycling(10), quick = 1L,
             arguments = list(noise = quote(noise_lognormal(pooled = TRUE))))

problem_with(predation, "lynx_hare_normal", pelts, typical = cycling(10))

# With no counts of lynx their scale is lost, so `b` is fixed.
problem_with(
  predation, "hare_alone", function() pelts()[c("time", "prey")],
  solution = solved(c(prey = "(a - b * predator) * prey", predator = "(e * prey - g) * predator"),
                    prey),
  typical = function(data) c(a = 0.6, e = 0.02, g = 0.6, prey = 30, predator = 8),
  observed = "prey", arguments = list(fixed = c(b = 0.025), noise = "lognormal")
)

problem_with(predation, "gause_didinium", function() {
  with(cran_data("gauseR", "gause_1934_book_f32"),
       data.frame(time = Day, prey = Individuals_Prey, predator = Individuals_Predator))
}, typical = function(data) replace(cycling(8)(data), "predator", 1))

problem_with(predation, "gause_yeast_eaten", function() {
  two_species(cran_data("gauseR", "gause_1934_book_f39.1"), "Time", "Individuals",
              c(prey = "pombe", predator = "bursaria"))
}, typical = cycling(14), arguments = list(noise = "lognormal"), quick = 1L)

problem_with(predation, "huffaker_mites", function() {
  lapply(curves_by(cran_data("gauseR", "huffaker_1963"), "Treatment"), two_species, "Weeks",
         "Individuals", c(prey = "Prey", predator = "Predator"))
}, typical = cycling(17), starts = 60L)

problem_with(predation, "wolves_moose", function() {
  two_species(cran_data("gauseR", "mclaren_1994_f03"), "year", "individuals",
              c(prey = "Alces", predator = "Canis"))
}, typical = cycling(22), arguments = list(noise = "lognormal"))

problem(
  "gause_competition",
  function() {
    mixture <- function(name) subset(cran_data("gauseR", name), Treatment == "Mixture")
    list(
      volumes = with(mixture("gause_1934_science_f02_03"),
                     data.frame(time = Day, X = Volume_Species1, Y = Volume_Species2)),
      counts = two_species(mixture("gause_1934_book_app_t03"), "Time", "Individuals",
                           c(X = "caudatum", Y = "aurelia")),
      yeasts = two_species(mixture("gause_1934_book_app_t01"), "Time", "Volume_Species",
                           c(X = "cerevisiae", Y = "kephir"))
    )
  },
  list(d(X) ~ r1 * X * (1 - (X + a12 * Y) / K1), d(Y) ~ r2 * Y * (1 - (Y + a21 * X) / K2)),
  solved(c(X = "r1 * X * (1 - (X + a12 * Y) / K1)", Y = "r2 * Y * (1 - (Y + a21 * X) / K2)"),
         cbind(X, Y)),
  function(data) {
    rate <- 15 / diff(range(data$time))
    top <- vapply(data[c("X", "Y")], max, 1, na.rm = TRUE)
    c(r1 = rate, r2 = rate, K1 = 1.5 * top[["X"]], K2 = 1.5 * top[["Y"]], a12 = 0.5, a21 = 0.5,
      top / 30)
  },
  c("X", "Y"), signed = c("a12", "a21"), starts = 16L, quick = 1L
)

# Aphids that die in proportion to their cumulative number. This is Prajneshu's solution.
aphid_curve <- function(first, lambda, delta, t) {
  speed <- sqrt(lambda^2 + 2 * delta * first)
  below <- 2 * delta * first / (speed + lambda) + (speed + lambda) * exp(-speed * t)
  ifelse(below > 0, first * exp(-speed * t) * (2 * speed / below)^2, NaN)
}

aphid_counts <- function() {
  data <- reference_data("cotton_aphids.csv")
  data.frame(time = data$week, N = data$aphids, block = factor(data$block),
             water = factor(data$water, c("Low", "Medium", "High")),
             nitrogen = factor(data$nitrogen, c("Zero", "Variable", "Blanket")))
}

aphids <- list(
  equations = list(d(N) ~ lambda * N - delta * integral(N) * N),
  solution = closed_form(aphid_curve(N, lambda, delta, t)),
  typical = function(data) c(lambda = 1.3, delta = 1 / max(data$N), N = max(data$N) / 300),
  observed = "N"
)

problem_with(aphids, "aphid_plots", function() {
  every(curves_by(aphid_counts(), c("water", "nitrogen", "block")), 2L)
}, arguments = list(noise = "poisson"), quick = 1L)

# Rotifers graze on algae for a year, in cycles of about a week. These are three months of it.
problem_with(predation, "chemostat", function() {
  rows <- stats::setNames(reference_data("blasius_C1.csv")[1:3], c("time", "prey", "predator"))
  rows[-1L] <- lapply(rows[-1L], function(x) ifelse(x > 0, x, NA))
  rows <- stats::na.omit(rows)
  split(rows, rows$time %/% 30)[c("1", "5", "9")]
}, typical = cycling(6.7), arguments = list(noise = "lognormal"), starts = 120L)
# nolint end
