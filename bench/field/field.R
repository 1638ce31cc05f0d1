# Loads the problems, and joins each curve to its reference. Source it from the top folder.
# nolint start: object_usage_linter.

source("bench/common.R")
for (file in c("data", "problem", "likelihood", "marginal", "dependent", "solutions", "score",
               "report")) {
  source(sprintf("bench/field/%s.R", file))
}
for (file in c("growth", "drugs", "chemistry", "ecology", "epidemics", "delays", "factorial",
               "experiments", "mixed", "dependent", "inputs", "records", "structured")) {
  source(sprintf("bench/field/problems/%s.R", file))
}

reference_file <- "bench/field/references.tsv"

# The command line: `pattern`, and each of `allowed` that is given, as TRUE or as its number.
read_flags <- function(allowed, words = commandArgs(trailingOnly = TRUE)) {
  is_flag <- startsWith(words, "--")
  names <- sub("^--([^=]*).*", "\\1", words[is_flag])
  if (!all(names %in% allowed)) {
    stop("The options are ", toString(paste0("--", allowed)), ".", call. = FALSE)
  }
  values <- lapply(words[is_flag], function(word) {
    if (grepl("=", word, fixed = TRUE)) as.double(sub(".*=", "", word)) else TRUE
  })
  c(stats::setNames(values, names), list(pattern = c(words[!is_flag], "")[[1L]]))
}

choose_problems <- function(pattern) {
  chosen <- field_problems$all[grepl(pattern, names(field_problems$all))]
  if (length(chosen) == 0L) stop("No problem matches ", pattern, call. = FALSE)
  chosen
}

# The curves of a problem, or NULL with a note if its data are out of reach.
available_curves <- function(problem) {
  tryCatch(problem_curves(problem), field_no_data = function(error) {
    cat(sprintf("%-26s skipped: %s\n", problem$name, conditionMessage(error)))
  })
}

# The likelihood of a case, as functions of its coefficients.
case_target <- function(case) {
  if (length(case$random) > 0L) {
    return(marginal_target(case))
  }
  if (!is.null(case$spreads)) {
    return(dependent_target(case))
  }
  likelihood <- likelihood_of(case)
  list(unknowns = case$unknowns,
       at = function(coefficients) likelihood$at(case_means(case, coefficients)),
       deviates = function(coefficients, scales) {
         likelihood$deviates(case_means(case, coefficients), scales)
       })
}

format_values <- function(values) paste0(names(values), "=", signif(values, 10L), collapse = " ")

parse_values <- function(text) {
  pairs <- strsplit(text, " ", fixed = TRUE)[[1L]]
  stats::setNames(as.double(sub(".*=", "", pairs)), sub("=.*", "", pairs))
}

reference_row <- function(case, kind, log_likelihood, estimates) {
  data.frame(problem = case$problem$name, curve = case$curve, kind,
             log_likelihood = round(log_likelihood, 4L), estimates = format_values(estimates))
}

read_references <- function() {
  utils::read.delim(reference_file, colClasses = c(rep("character", 3L), "double", "character"))
}

write_references <- function(rows) {
  rows <- rows[order(match(rows$problem, names(field_problems$all)), na.last = NA), ]
  utils::write.table(rows, reference_file, quote = FALSE, sep = "\t", row.names = FALSE)
}

find_reference <- function(case, stored = read_references()) {
  row <- stored[stored$problem == case$problem$name & stored$curve == case$curve, ]
  if (nrow(row) == 1L) {
    list(kind = row$kind, log_likelihood = row$log_likelihood,
         estimates = parse_values(row$estimates))
  }
}

# Have the data or the model changed since the reference was computed?
is_stale <- function(case, reference) {
  reference$kind != "estimates" &&
    abs(case_target(case)$at(reference$estimates)$value - reference$log_likelihood) > 0.01
}

seed_of <- function(case) {
  Reduce(function(seed, code) (31 * seed + code) %% 1000003,
         utf8ToInt(paste(case$problem$name, case$curve)), 0)
}

# Each of the reference's values, or on a ridge each typical value, times a factor within 3. For a
# fraction the factor is on the odds.
rough_start <- function(case, reference) {
  centre <- case$typical
  if (reference$kind != "ridge") {
    centre <- vapply(natural_values(case, reference$estimates), mean, 1)
  }
  is_fraction <- names(centre) %in% case$problem$fractions
  odd <- centre <= 0 & !names(centre) %in% case$problem$signed | is_fraction & centre >= 1
  centre[odd] <- case$typical[names(centre)[odd]]
  set.seed(seed_of(case))
  factor <- 3^stats::runif(length(centre), -1, 1)
  start <- centre * factor / ifelse(is_fraction, 1 - centre + centre * factor, 1)
  upper <- case$arguments$upper
  start[names(upper)] <- pmin(start[names(upper)], 0.95 * upper)
  model <- problem_model(case$problem)
  start[names(start) %in% setdiff(c(model$parameters, model$states), case$problem$observed)]
}

case_call <- function(case, reference, start) {
  arguments <- lapply(case$arguments, function(x) if (is.call(x)) eval(x) else x)
  c(list(model = problem_model(case$problem), data = case$data), arguments,
    if (start == "rough") list(start = rough_start(case, reference)))
}

named_case <- function(problem, curve) {
  problem <- field_problems$all[[match.arg(problem, names(field_problems$all))]]
  curves <- problem_curves(problem)
  if (!curve %in% names(curves)) stop("The curves are ", toString(names(curves)), call. = FALSE)
  field_case(problem, as.character(curve))
}

# The arguments of de_fit() for one case.
field_call <- function(problem, curve = "all", start = c("none", "rough")) {
  case <- named_case(problem, curve)
  case_call(case, find_reference(case), match.arg(start))
}

field_reference <- function(problem, curve = "all") find_reference(named_case(problem, curve))

# Fits one case and scores it, as a row of the results.
run_case <- function(case, reference, start, method = "default", limit = Inf) {
  arguments <- case_call(case, reference, start)
  if (method != "default") arguments$method <- method
  outcome <- watch_fit(arguments, limit)
  data.frame(problem = case$problem$name, curve = case$curve, start, method,
             reference = reference$kind,
             score_fit(outcome, case, reference, case_target(case), arguments$start),
             warnings = paste(outcome$raised, collapse = " "), seconds = outcome$seconds,
             ran_out = !is.null(outcome$fit$findings$budget),
             estimates = if (is.null(outcome$fit)) "" else format_values(coef(outcome$fit)))
}

run_curve <- function(case, stored, methods, limit) {
  reference <- find_reference(case, stored)
  if (is.null(reference) || is_stale(case, reference)) {
    stop("The reference of ", case$problem$name, ", curve ", case$curve,
         ", is missing or out of date. Run bench/field/references.R.", call. = FALSE)
  }
  runs <- expand.grid(method = methods, start = c("none", "rough"), stringsAsFactors = FALSE)
  do.call(rbind, unname(Map(function(start, method) run_case(case, reference, start, method, limit),
                            runs$start, runs$method)))
}
# nolint end
