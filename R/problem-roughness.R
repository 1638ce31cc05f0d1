# The penalty on the roughness of estimated time splines and kernels.

# The weights by curve, with NA for each that is to be chosen.
read_roughness <- function(arguments) {
  roughness <- arguments[["roughness"]]
  if (length(roughness) == 0L) {
    return(double())
  }
  curves <- names(Filter(is.list, as.list(arguments$start)))
  if (identical(roughness, "auto")) {
    if (length(curves) == 0L) refuse_unused("roughness", "`start` has no time spline or kernel.")
    roughness <- stats::setNames(rep("auto", length(curves)), curves)
  }
  if (is_string(roughness) && !rlang::is_named(roughness)) {
    abort_argument("roughness", "\"auto\", or weights by name", roughness)
  }
  is_auto <- vapply(as.list(roughness), identical, NA, "auto")
  weights <- check_values(replace(as.list(roughness), is_auto, 1), "roughness", curves)
  weights <- unlist(Map(check_positive, weights, sprintf("roughness$%s", names(weights))))
  replace(weights, is_auto, NA)
}

# A weight that is to be chosen starts where one wave over the nodes, as high as the curve, costs
# little beside any data.
starting_roughness <- function(arguments, start) {
  weights <- read_roughness(arguments)
  for (name in names(which(is.na(weights)))) {
    size <- mean(abs(start[[name]]$values))
    span <- diff(range(curve_nodes(start[[name]])))
    weights[[name]] <- span^3 / (100 * if (size > 0) size^2 else 1)
  }
  weights
}

# A matrix with a column per shared unknown. The squares of its products with them add up
# to each weight times the integral of its function's squared second derivative, by divided
# differences.
roughness_rows <- function(roughness, curves, spec) {
  if (length(roughness) == 0L) {
    return(no_rows)
  }
  if (kind_of(spec$method)$is_smooth) {
    abort_lagfit("method", "two_step() cannot take `roughness`.",
                 "Use profiling or trajectory matching.")
  }
  free <- spec$free
  do.call(rbind, lapply(names(roughness), function(name) {
    nodes <- curve_nodes(curves[[name]])
    at <- which(free$name[free$source] == name)
    if (length(nodes) < 3L || length(at) != length(nodes)) {
      abort_lagfit("value",
                   sprintf("To have a roughness, `%s` needs three nodes and no effects.", name))
    }
    bends <- diff(diff(diag(length(nodes))) / diff(nodes))
    rows <- matrix(0, nrow(bends), length(free$coefficient))
    rows[, at] <- bends * sqrt(2 * roughness[[name]] / diff(nodes, 2L))
    rows
  }))
}

curve_nodes <- function(curve) {
  curve[["times"]] %||% curve[["nodes"]]
}
