# Runs one fit and judges it.

tolerances <- c(regular = 0.05, loose = 0.05, ridge = 0.5, mixed = 0.05)
clear_gain <- 0.05
alarms <- c("convergence", "identifiability", "one_sided")
# These say that the model does not suit the data, and nothing of whether its optimum was found.
about_model <- c("units", "autocorrelation")

# The fit or NULL, the classes of what lagfit raised, and the time. `limit` is in seconds.
watch_fit <- function(arguments, limit = Inf) {
  raised <- character()
  note <- function(condition) {
    if (inherits(condition, "lagfit_warning")) {
      raised <<- c(raised, sub("lagfit_warning_", "", class(condition)[[1L]]))
    }
    invokeRestart("muffleWarning")
  }
  fail <- function(condition) {
    late <- as.double(Sys.time() - began, units = "secs") >= limit
    if (inherits(condition, "interrupt") && !late) stop("Interrupted.", call. = FALSE)
    raised <<- c(raised, if (late) "time_limit" else sub("lagfit_", "", class(condition)[[1L]]))
    NULL
  }
  began <- Sys.time()
  fit <- tryCatch(error = fail, interrupt = fail, finally = setTimeLimit(), {
    setTimeLimit(elapsed = limit)
    withCallingHandlers(do.call(de_fit, arguments), warning = note)
  })
  list(fit = fit, raised = unique(raised),
       seconds = round(as.double(Sys.time() - began, units = "secs"), 4L))
}

# Is a mirror image of the estimates plainly nearer to the start than they are?
mirror_is_nearer <- function(estimates, mirror, start) {
  distance <- function(values) sqrt(sum(log(abs(values[names(start)] / start))^2))
  image <- mirror(as.list(estimates))
  isTRUE(distance(replace(estimates, names(image), image)) < 0.75 * distance(estimates))
}

has_other_sign <- function(estimates, case, reference) {
  any(estimates < 0 & reference$estimates > 0 & case$unknowns$positive)
}

# What is wrong with the estimates, or "". `gap` is the reference's log-likelihood less theirs.
# The reference has crossed zero wherever the likelihood rises across it, so no gain excuses a sign.
find_fault <- function(estimates, gap, case, reference, start) {
  if (gap > tolerances[[reference$kind]]) {
    "likelihood"
  } else if (has_other_sign(estimates, case, reference)) {
    "sign"
  } else if (!is.null(start) && !is.null(case$problem$mirror) &&
               mirror_is_nearer(estimates, case$problem$mirror, start)) {
    "mirror"
  } else {
    ""
  }
}

score_fit <- function(outcome, case, reference, target, start) {
  gap <- claimed_gap <- NA_real_
  other_sign <- FALSE
  if (is.null(outcome$fit)) {
    fault <- "no fit"
  } else if (reference$kind == "estimates") {
    within <- case$problem$within
    errors <- coef(outcome$fit)[names(within)] / reference$estimates[names(within)] - 1
    fault <- if (isTRUE(all(abs(errors) <= within))) "" else "estimates"
  } else {
    estimates <- fit_coefficients(case, outcome$fit) # nolint: object_usage_linter.
    gap <- reference$log_likelihood - target$at(estimates)$value
    claimed_gap <- reference$log_likelihood - as.double(logLik(outcome$fit))
    other_sign <- has_other_sign(estimates, case, reference)
    fault <- find_fault(estimates, gap, case, reference, start)
  }
  is_warned <- any(!outcome$raised %in% about_model)
  verdict <- if (fault == "") "right" else if (is_warned) "warned" else "silent"
  false_alarm <- verdict == "right" && reference$kind %in% c("regular", "mixed") &&
    gap > -clear_gain && any(outcome$raised %in% alarms)
  data.frame(verdict, fault, gap = round(gap, 4L), claimed_gap = round(claimed_gap, 4L),
             other_sign, false_alarm)
}
