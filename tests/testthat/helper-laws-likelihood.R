# The log-likelihood of a case of the laws at the values that its fit reports, without the package's
# engine. It is NULL where that would take an integral in several dimensions.
case_likelihood <- function(case, fit) {
  is_normal <- all(case$process == "additive", !is.null(case$model$fades), case$family == "normal",
                   case$spread %in% c("constant", "weights"), !case$limit, case$initial == "fixed")
  if (!all(any(case$process == "none", is_normal), case$random %in% c("none", "unit"))) {
    return(NULL)
  }
  table <- tidy(fit, effects = "ran_pars")
  spread <- function(group, kind = "sd") {
    sum(table$estimate[table$group == group & grepl(kind, table$term)])
  }
  spreads <- list(sigma = spread("Residual"), phi = spread("Residual", "phi"),
                  level = spread("process"), group = spread("id"))
  total <- function(spreads) {
    sum(vapply(split(case$data, case$data$id), unit_likelihood, 1, case, fit, spreads))
  }
  if (any(case$random != "none", case$process != "none", case$ar1, spreads$sigma == 0,
          case$spread == "formula")) {
    return(total(spreads))
  }
  # The sigma of a plain fit is corrected for degrees of freedom, and that of its likelihood is not.
  stats::optimize(function(sigma) total(replace(spreads, "sigma", sigma)),
                  c(0.5, 1.1) * spreads$sigma, maximum = TRUE)$objective
}

unit_likelihood <- function(rows, case, fit, spreads) {
  values <- coef(fit, by = "unit")
  p <- utils::modifyList(as.list(case$model$truth), as.list(values[values$id == rows$id[[1L]], ]))
  if (spreads$group == 0) {
    return(curve_likelihood(rows, case, p, spreads))
  }
  varies <- case$model$varies
  centre <- coef(fit)[[paste0(varies, ".(Intercept)")]] +
    if (case$treatment) coef(fit)[[paste0(varies, ".treated")]] * rows$treated[[1L]] else 0
  joint <- function(links) {
    stats::dnorm(links, centre, spreads$group, log = TRUE) + vapply(links, function(link) {
      curve_likelihood(rows, case, replace(p, varies, exp(link)), spreads)
    }, 1)
  }
  # The trapezoid rule, on a grid that suits the width of the unit's own density.
  mode <- log(p[[varies]])
  width <- 1e-3 / sqrt(-sum(c(1, -2, 1) * joint(mode + c(-1e-3, 0, 1e-3))))
  heights <- joint(mode + width * seq(-9, 9, 0.75))
  max(heights) + log(0.75 * width * sum(exp(heights - max(heights))))
}

curve_likelihood <- function(rows, case, p, spreads) {
  mean <- case$model$curve(p, rows$time)
  y <- rows$x
  sd <- switch(case$spread, formula = p$share * mean, power = spreads$sigma * mean,
               spreads$sigma / sqrt(rows$w))
  if (!case$family %in% c("normal", "lognormal")) {
    return(sum(switch(case$family, poisson = stats::dpois(y, mean, log = TRUE),
                      negbin = stats::dnbinom(y, law_spreads[["size"]], mu = mean, log = TRUE),
                      student = stats::dt((y - mean) / sd, law_spreads[["df"]], log = TRUE) -
                        log(sd))))
  }
  scale <- if (case$family == "lognormal") log else identity
  jacobian <- if (case$family == "lognormal") -log(y) else 0 * y
  if (case$limit) {
    return(sum(ifelse(y < case$floor,
                      stats::pnorm(scale(case$floor), scale(mean), sd, log.p = TRUE),
                      stats::dnorm(scale(y), scale(mean), sd, log = TRUE) + jacobian)))
  }
  covariance <- outer(sd, sd) * spreads$phi^abs(outer(rows$time, rows$time, `-`))
  if (case$process != "none") {
    covariance <- covariance +
      reverting_covariance(rows$time, rows$time, case$model$fades(p), spreads$level)
  }
  log_normal_density(scale(y) - scale(mean), covariance) + sum(jacobian)
}
