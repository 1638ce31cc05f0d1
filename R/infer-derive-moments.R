# The mean, spread and quantiles of a distribution in de_derive(), as formulas of its nodes.

moment_names <- c("mean", "var", "sd", "median", "quantile")

# By name, each kernel and each copy of a distribution over the population: its `shape`, and the
# code of its `heights` at the nodes. A name with several copies has the names of those instead.
named_distributions <- function(fit) {
  layout <- layout_of(fit)
  found <- list()
  for (name in model_of(fit)$kernels) {
    nodes <- layout$times[[match(name, model_of(fit)$parameters)]]
    found[[name]] <- list(shape = spline_density(nodes),
                          heights = lapply(sprintf("%s[%d]", name, seq_along(nodes)), as.name))
  }
  population <- population_of(fit)
  for (part in population$parts) {
    labels <- matrix(names(layout$values)[part_positions(part)], part$size)
    for (name in part$parameters) {
      map <- marginal_map(population, part, name)
      copies <- if (is.null(part$variables)) name else paste(name, part$variables, sep = ".")
      found[[name]] <- copies
      found[copies] <- lapply(seq_along(copies), function(copy) {
        list(shape = population$axes[[name]]$distribution,
             heights = apply(map, 1L, weighted_code, lapply(labels[, copy], as.name),
                             simplify = FALSE))
      })
    }
  }
  found
}

weighted_code <- function(weights, parts) {
  sum_code(Map(function(weight, part) call("*", weight, part), weights, parts)[weights != 0])
}

# The named terms with each such call written out. One that names a distribution with several
# copies becomes a term for each.
expand_moments <- function(written, fit) {
  if (length(model_of(fit)$kernels) == 0L && !is_aggregate(fit)) {
    return(written)
  }
  known <- named_distributions(fit)
  do.call(c, unname(Map(function(code, label) {
    split <- Filter(is.character, known[intersect(code_names(code), names(known))])
    suffixes <- if (length(split) > 0L) substring(split[[1L]], nchar(names(split)[[1L]]) + 1L)
    terms <- lapply(suffixes %||% "", function(suffix) {
      copies <- lapply(stats::setNames(nm = names(split)), function(x) as.name(paste0(x, suffix)))
      write_moments(substitute_names(code, copies), known, call("~", as.name(label), code))
    })
    stats::setNames(terms, paste0(label, suffixes))
  }, written, names(written))))
}

write_moments <- function(code, known, equation) {
  if (!is.call(code)) {
    return(code)
  }
  distribution <- if (rlang::is_call(code, moment_names) && length(code) > 1L &&
                        is.symbol(code[[2L]])) {
    known[[model_names(as.character(code[[2L]]))]]
  }
  if (!is.list(distribution)) {
    return(as.call(c(code[[1L]], lapply(as.list(code)[-1L], write_moments, known, equation))))
  }
  summary_code(code, distribution, equation)
}

# It has the `range` that the nodes allow it.
summary_code <- function(code, distribution, equation) {
  kind <- rlang::call_name(code)
  share <- if (kind == "quantile" && length(code) == 3L) code[[3L]] else 0.5
  is_valid <- all(length(code) == 2L + (kind == "quantile"), names(code) %in% c("", "probs"),
                  is_number(share))
  if (!is_valid || abs(share - 0.5) >= 0.5) {
    abort_equation(equation, sprintf("`%s` is no summary of a distribution.", show_code(code)),
                   "Write `mean(k)`, `sd(k)`, or `quantile(k, 0.9)` with one number below one.")
  }
  ends <- range(distribution$shape$nodes)
  structure(
    switch(kind, median = , quantile = quantile_code(distribution, share),
           moment_code(distribution, kind)),
    range = switch(kind, sd = c(0, diff(ends) / 2), var = c(0, diff(ends)^2 / 4), ends)
  )
}

# Moments are taken about the middle of the range, where their difference rounds least.
moment_code <- function(distribution, kind) {
  shape <- distribution$shape
  middle <- mean(range(shape$nodes))
  each <- vapply(seq_along(shape$nodes), function(node) {
    moments <- distribution_moments(with_values(shape, as.double(seq_along(shape$nodes) == node)))
    c(moments[[1L]] - middle, (moments[[1L]] - middle)^2 + moments[[2L]]^2)
  }, double(2L)) * rep(unit_masses(shape), each = 2L)
  first <- weighted_code(each[1L, ], distribution$heights)
  variance <- call("-", weighted_code(each[2L, ], distribution$heights), call("^", first, 2))
  switch(kind, mean = call("+", middle, first), var = variance, sd = call("sqrt", variance))
}

# The first node, and of each interval the part that lies below the quantile.
quantile_code <- function(distribution, share) {
  shape <- distribution$shape
  heights <- distribution$heights
  widths <- diff(shape$nodes)
  left <- apply(evaluation_map(shape, shape$nodes, "cumulative"), 1L, simplify = FALSE,
                function(row) call("-", share, weighted_code(row, heights)))
  sum_code(c(list(shape$nodes[[1L]]), lapply(seq_along(widths), function(j) {
    if (is_discrete(shape)) {
      return(bquote(.(widths[[j]]) * (.(left[[j]]) > 0)))
    }
    rise <- bquote(2 * (.(heights[[j + 1L]]) - .(heights[[j]])) / .(widths[[j]]))
    root <- bquote(sqrt(.(heights[[j]])^2 + .(rise) * .(left[[j]])))
    bquote(ifelse(.(left[[j + 1L]]) >= 0, .(widths[[j]]),
                  ifelse(.(left[[j]]) <= 0, 0, 2 * .(left[[j]]) / (.(heights[[j]]) + .(root)))))
  })))
}
