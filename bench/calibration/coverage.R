# Do the default intervals cover the truth, on real designs with errors of many kinds?
# nolint start: object_usage_linter.

# Problems of the field benchmark, each with one of its curves.
coverage_designs <- c(
  focus_sfo = "A", chick_logistic = "1", flu_poisson = "all", census_logistic = "all",
  gause_logistic = "Paramecium_aurelia", oxygen_uptake = "all", focus_metabolite = "D",
  lynx_hare = "all", weight_loss = "all", lynx_hutchinson = "all", orange_trees = "all",
  grass_factorial = "all", theoph_known = "all"
)

quiet_fit <- function(arguments) suppressWarnings(do.call(de_fit, arguments))

# The times and units of the real data, with the estimates from those as the truth.
read_design <- function(name) {
  case <- named_case(name, coverage_designs[[name]])
  arguments <- case_call(case, find_reference(case), "rough")
  fit <- quiet_fit(arguments)
  units <- coef(fit, by = "unit")
  key <- function(table) do.call(paste, c(list(character(nrow(table))), table[arguments$unit]))
  unit <- match(key(case$data), key(units))
  known <- lapply(arguments$known, function(x) case$data[[x]][match(sort(unique(unit)), unit)])
  noise <- arguments$noise %||% "normal"
  design <- list(
    equations = case$problem$equations, data = case$data, y = case$y,
    time = as.double(case$data$time),
    t0 = as.double(case$t0), unit = unit, steps = 3000L, truth = coef(fit), designs = case$designs,
    values = c(as.list(units)[setdiff(names(units), arguments$unit)], as.list(arguments$fixed),
               known),
    parameters = intersect(arguments$model$parameters, names(units)),
    family = if (is.character(noise)) noise else noise$family,
    arguments = arguments[setdiff(names(arguments), c("model", "data", "start"))]
  )
  # The search is the field benchmark's to judge, so fits start near the truth and try no others.
  design$arguments$control <- de_control(restarts = 0)
  design$arguments$start <- vapply(design$values[design$parameters], mean, 1)
  design$mean <- solve_rows(design, design$values)
  # One curve through a long cycle leaves far more than the error of a count.
  sigma <- rep(pmin(sigma(fit), if (design$family == "lognormal") 0.25 else Inf),
               each = nrow(case$y))
  design$sd <- switch(design$family, normal = 0 * design$mean + sigma,
                      lognormal = sigma * design$mean, poisson = sqrt(design$mean))
  design
}

`%||%` <- function(x, y) if (is.null(x)) y else x

# A first observation below zero can leave no solution at the start. That takes the search.
fit_set <- function(design, y, model) {
  arguments <- c(list(model, replace(design$data, colnames(y), asplit(y, 2L))), design$arguments)
  tryCatch(quiet_fit(arguments), lagfit_error_start = function(error) {
    quiet_fit(replace(arguments, "control", list(de_control())))
  })
}

# The default limits and the textbook's, with a row per coefficient. A fit that fails has none.
limits_of <- function(y, design, model, with_textbook) {
  labels <- names(design$truth)
  tryCatch(suppressWarnings({
    fit <- fit_set(design, y, model)
    textbook <- if (with_textbook) update(fit, control = de_control(restarts = 0, robust = FALSE))
    cbind(confint(fit, labels),
          if (with_textbook) confint(textbook, labels, method = "wald") else
            matrix(NA, length(labels), 2L))
  }), lagfit_error = function(error) matrix(NA_real_, length(labels), 4L))
}

draw_sets <- function(design, kind, count) {
  set.seed(sum(utf8ToInt(paste(design$name, kind))))
  error_kinds[[kind]](design, count)
}

# Every clean data set is also fitted as the textbook would, and a fifth of the others. An interval
# that is missing does not cover. Power is against values 2.8 standard deviations from the truth.
score_coverage <- function(design, kind, count) {
  drawn <- draw_sets(design, kind, count)
  truth <- drawn$design$truth
  paired <- kind == "clean" | seq_len(count) <= max(count / 5, 20)
  limits <- simplify2array(Map(limits_of, drawn$sets, with_textbook = paired, MoreArgs = list(
    design = drawn$design, model = de_model(drawn$design$equations)
  )))
  side <- function(k) matrix(limits[, k, ], length(truth))
  covers <- function(k, value = truth) {
    replace(side(k), TRUE, (side(k) <= value & value <= side(k + 1L)) %in% TRUE)
  }
  gap <- 2.8 * apply(side(4L) - side(3L), 1L, stats::median, na.rm = TRUE) / (2 * 1.96)
  power <- function(k) 2 - mean(covers(k, truth - gap)) - mean(covers(k, truth + gap))
  data.frame(design = design$name, errors = kind, coverage = mean(covers(1L)),
             worst = min(rowMeans(covers(1L))), textbook = mean(covers(3L)[, paired]),
             width = stats::median((side(2L) - side(1L)) / (side(4L) - side(3L)), na.rm = TRUE),
             power = if (kind == "clean") power(1L) / power(3L) else NA)
}
# nolint end
