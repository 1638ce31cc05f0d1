# The plot of effects: marginal means of each parameter, one covariate at a time.

plot_effects <- function(fit, level) {
  choose_effect(fit, names(fit$effects)[1L])
  table <- do.call(rbind, lapply(names(fit$effects), function(name) {
    effect <- fit$effects[[name]]
    covariates <- intersect(all.vars(effect$terms), names(effect$covariates))
    do.call(rbind, lapply(covariates, marginal_means, fit = fit, name = name, level = level))
  }))
  if (is.null(table)) abort_lagfit("argument", "The effects of this fit have no terms to plot.")
  table[c("parameter", "covariate")] <- lapply(table[c("parameter", "covariate")], in_order)
  # Two covariates may have a level of the same name.
  table$position <- in_order(paste(as.integer(table$covariate), table$level))
  # A grid would have an empty panel for each term that only some parameters have.
  is_full <- all(table(table$parameter, table$covariate) > 0L)
  table$panel <- in_order(paste(table$parameter, "by", table$covariate))
  ggplot2::ggplot(table, ggplot2::aes(.data$position, .data$value)) +
    ggplot2::geom_pointrange(ggplot2::aes(ymin = .data$lower, ymax = .data$upper),
                             colour = plot_colours[[1L]], na.rm = TRUE) +
    ggplot2::scale_x_discrete(labels = function(x) sub("^[0-9]+ ", "", x)) +
    (if (is_full) ggplot2::facet_grid(parameter ~ covariate, scales = "free") else
      ggplot2::facet_wrap("panel", scales = "free")) +
    ggplot2::labs(x = "Level", y = sprintf("Mean over units, with %s%% interval", 100 * level))
}

# The mean over units, on the scale of the link, if all had each value of the covariate in turn.
marginal_means <- function(covariate, fit, name, level) {
  effect <- fit$effects[[name]]
  at <- effect_positions(fit, name)
  values <- sort(unique(effect$covariates[[covariate]]))
  if (is.numeric(values) && length(values) > 12L) {
    values <- seq(min(values), max(values), length.out = 7L)
  }
  designs <- lapply(values, function(value) {
    design_for(effect, replace(effect$covariates, covariate, list(value)))
  })
  rows <- do.call(rbind, lapply(designs, colMeans))
  centre <- drop(rows %*% fit$coefficients[at]) + vapply(designs, function(x) mean(offset_of(x)), 1)
  reach <- stats::qt((1 + level) / 2, contrast_df(fit$inference, rows, at)) *
    sqrt(rowSums(multiply(rows, known_vcov(fit)[at, at, drop = FALSE]) * rows))
  link <- link_of(effect)$from
  data.frame(parameter = name, covariate = as_utf8(covariate),
             level = as_utf8(as.character(if (is.numeric(values)) signif(values, 4L) else values)),
             value = link(centre), lower = link(centre - reach), upper = link(centre + reach))
}
