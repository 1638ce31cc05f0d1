# Do the default prediction bands hold observations that the fit has not seen?
# nolint start: object_usage_linter.

# Problems of the field benchmark, by the kind of forecast. Those that leave out units have folds.
forecast_sources <- list(
  growth = c("chick_logistic", "orange_logistic", "loblolly_bertalanffy", "census_logistic",
             "soybean_logistic", "bacteria_logistic", "gause_logistic", "chicks_diet",
             "loblolly_mixed"),
  decay = c("soil_metabolite", "theoph_oral", "cefamandole_bolus", "weight_loss"),
  cycles = c("lynx_hare", "blowfly_hutchinson", "lynx_hutchinson", "wolves_moose",
             "gompertz_process"),
  epidemics = c("flu_poisson", "zika_dengue_counts", "ebola_waning", "measles_seasonal"),
  fishery = "albacore_catches",
  units = c("chicks_diet", "grass_factorial", "soybean_factorial", "theoph_mixed", "indometh_mixed",
            "seizures_mixed")
)

# Designs on which data are simulated from the fit itself.
simulated_sources <-
  c("chick_logistic", "census_logistic", "focus_sfo", "theoph_oral", "weight_loss",
                       "lynx_hare", "flu_poisson", "loblolly_mixed")

# At most twelve of a problem's curves, evenly spread.
source_fits <- function(name, most = 12L) {
  curves <- names(problem_curves(field_problems$all[[name]]))
  lapply(curves[unique(round(seq(1, length(curves), length.out = most)))], function(curve) {
    quiet_fit(field_call(name, curve, "rough"))
  })
}

# From three origins, each for a quarter of the record or at least to the next observation.
forecast_splits <- function(fit) {
  times <- sort(unique(as.double(augment(fit)[[fit$arguments$time]])))
  origins <- setdiff(stats::quantile(times, c(0.6, 0.75, 0.9), type = 1L), max(times))
  list(origins = origins,
       horizon = max(diff(range(times)) / 4, times[match(origins, times) + 1L] - origins))
}

validate_quietly <- function(fit, by_unit) {
  splits <- if (by_unit) list(folds = 5L) else forecast_splits(fit)
  template <- fit$arguments$data[[fit$arguments$time]]
  if (inherits(template, "Date")) splits$origins <- .Date(splits$origins)
  tryCatch(suppressWarnings(do.call(de_validate, c(list(fit), splits))),
           lagfit_error_replicates = function(error) NULL)
}

# The fit again, with the model taken at its word.
as_stated <- function(fit) {
  suppressWarnings(update(fit, control = de_control(robust = FALSE)))
}

mean_scores <- function(checks) {
  part <- function(column) unlist(lapply(checks, `[[`, column))
  data.frame(points = length(part("observed")),
             coverage = mean(part("lower") <= part("observed") & part("observed") <= part("upper")),
             log_score = mean(part("log_score")))
}

# A simulated source has a data set for every five of `count`.
score_source <- function(label, count) {
  kind <- strsplit(label, " ", fixed = TRUE)[[1L]][[2L]]
  source <- sub(".* ", "", label)
  fits <- source_fits(source, if (kind == "simulated") 1L else 12L)
  if (kind == "simulated") {
    sets <- simulate(fits[[1L]], count %/% 5L, seed = sum(utf8ToInt(source)), format = "data")
    fits <- lapply(sets, function(data) {
      suppressWarnings(update(fits[[1L]], data = data, control = de_control(restarts = 0)))
    })
  }
  scores <- function(fits) mean_scores(lapply(fits, validate_quietly, kind == "units"))
  stated <- if (kind != "simulated") scores(lapply(fits, as_stated))
  data.frame(kind, source, scores(fits), stated = stated$coverage %||% NA,
             stated_score = stated$log_score %||% NA)
}

forecast_labels <- paste("forecast", c(
  unlist(Map(paste, names(forecast_sources), forecast_sources), use.names = FALSE),
  paste("simulated", simulated_sources)
))
# nolint end
