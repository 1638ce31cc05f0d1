# The penalty on the roughness of estimated time splines and kernels.

# A matrix with a column per shared unknown. The squares of its products with them add up
# to each weight times the integral of its function's squared second derivative, by divided
# differences.
roughness_rows <- function(roughness, start, spec) {
  if (length(roughness) == 0L) {
    return(no_rows)
  }
  curves <- Filter(is.list, start)
  roughness <- check_values(roughness, "roughness", names(curves))
  if (kind_of(spec$method)$is_smooth) {
    abort_lagfit("method", "two_step() cannot take `roughness`.",
                 "Use profiling or trajectory matching.")
  }
  free <- spec$free
  do.call(rbind, lapply(names(roughness), function(name) {
    weight <- check_positive(roughness[[name]], sprintf("roughness$%s", name))
    nodes <- curve_nodes(curves[[name]])
    at <- which(free$name[free$source] == name)
    if (length(nodes) < 3L || length(at) != length(nodes)) {
      abort_lagfit("value",
                   sprintf("To have a roughness, `%s` needs three nodes and no effects.", name))
    }
    bends <- diff(diff(diag(length(nodes))) / diff(nodes))
    rows <- matrix(0, nrow(bends), length(free$coefficient))
    rows[, at] <- bends * sqrt(2 * weight / diff(nodes, 2L))
    rows
  }))
}

curve_nodes <- function(curve) {
  curve[["times"]] %||% curve[["nodes"]]
}
