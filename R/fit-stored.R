# Every function reads a stored result through one of these checks, and goes on with what the check
# returns: the result in the current format, with the parts that it was made with. The engine checks
# the values that it reads for itself.

# A model, fit or bootstrap.
check_stored <- function(x, name, class) {
  check_made_by(x, name, class)
  hint <- "Create it again."
  check_intact(name, hint, is_number(x[["format"]]))
  if (x[["format"]] > format_version) {
    abort_lagfit("damaged", sprintf("`%s` was saved by a newer lagfit.", name), "Update lagfit.")
  }
  if (x[["format"]] < format_version) check_intact(name, hint, is.list(x <- migrate(x)))
  x
}

check_fit <- function(fit, name = "fit") {
  fit <- check_stored(fit, name, "de_fit")
  check_intact(name, "Fit it again.", is_intact_fit(unclass(fit)))
  fit
}

check_aggregate <- function(fit, name = "fit") {
  fit <- check_fit(check_made_by(fit, name, "de_aggregate"), name)
  check_intact(name, "Fit it again.", all.equal(fit$densities, fitted_distributions(fit)))
  fit
}

check_bootstrap <- function(bootstrap, name) {
  bootstrap <- check_stored(bootstrap, name, "de_bootstrap")
  check_intact(name, "Run de_bootstrap() again.", all(
    is_intact_fit(unclass(bootstrap$fit)), has_its_outline(bootstrap),
    identical(bootstrap$failed, sum(!bootstrap$converged)),
    identical(as.character(colnames(bootstrap$estimates)), coefficient_names(bootstrap$fit))
  ))
  bootstrap
}

check_profile <- function(profiles, name) {
  check_intact(name, "Run profile() again.", all(
    c("coefficient", "value", "z") %in% names(profiles), is.list(attr(profiles, "profiles")),
    is_number(attr(profiles, "level")), is_number(attr(profiles, "format")),
    is.numeric(attr(profiles, "df")),
    length(attr(profiles, "df")) %in% c(1L, length(attr(profiles, "profiles")))
  ))
}

# The test of a damaged object may itself fail.
check_intact <- function(name, hint, test) {
  if (!isTRUE(tryCatch(test, error = function(error) FALSE))) {
    abort_lagfit("damaged", sprintf("`%s` is damaged or was edited.", name), hint)
  }
}

is_intact_fit <- function(fit) {
  data <- fit$arguments$data
  labels <- coefficient_names(fit)
  all(
    has_its_outline(fit), is.data.frame(data), is_string(fit$arguments$time),
    c(fit$arguments$time, fit$columns, names(fit$units)) %in% names(data),
    observations_of(fit)$row <= nrow(data), !is.null(method_of(fit)$name),
    noise_of(fit)$family %in% names(noise_families),
    identical(fit$coefficients, stats::setNames(fit$estimate$theta[seq_along(labels)], labels))
  )
}

# A finished fit or bootstrap, with a record of the sizes and types of its parts. Left out are those
# that are the user's own, that can be done without, or that have their own record.
seal <- function(x) {
  is_left_out <- names(x) %in% c("arguments", "call", "ensemble", "fit", "outline")
  x$outline <- outline(x, names(x)[!is_left_out])
  x
}

has_its_outline <- function(x) {
  identical(outline(x, x$outline$parts), x$outline)
}

# The length and class of everything in these parts, down to three levels.
outline <- function(x, parts) {
  inside <- function(x) unlist(x[vapply(x, is.list, NA)], recursive = FALSE, use.names = FALSE)
  first <- .subset(x, parts)
  second <- inside(first)
  all <- c(first, second, inside(second), use.names = FALSE)
  list(parts = parts, sizes = lengths(all), classes = unlist(lapply(all, class)))
}
