# The sensitivity of a solution to a kernel m in the direction of another density q.
#
# Each distributed lag over m is blended with one over q, and the sensitivity to the share of q is
# taken where that share is zero. So q need not have the nodes, or even the range, of m.

# The task with a share for each kernel in `direction`. `shares` names these new parameters.
add_directions <- function(task, direction) {
  model <- task$model
  if (length(direction) > 0L && length(model$kernels) == 0L) {
    abort_lagfit("argument", "`direction` needs a model whose kernel is a spline_density().",
                 "For a gamma_kernel(), name its parameters in `wrt`.")
  }
  direction <- check_values(direction, "direction", model$kernels)
  check_kernels(model, direction)
  taken <- c(model$parameters, model$states, model$quantities)
  equations <- model$equations
  for (kernel in names(direction)) {
    share <- fresh_name(paste0("direction.", kernel), taken)
    target <- fresh_name(paste0("target.", kernel), taken)
    equations <- lapply(equations, blend_kernel, kernel, as.name(target), as.name(share))
    task$params[c(share, target)] <- list(0, direction[[kernel]])
    task$shares <- c(task$shares, share)
  }
  if (length(direction) > 0L) task$model <- new_model(equations)
  task
}

blend_kernel <- function(expr, kernel, target, share) {
  if (!kernel %in% all.vars(expr) || !is.call(expr)) {
    return(expr)
  }
  # Long sums lean to the left; walking down them in a loop keeps the recursion shallow.
  chain <- list()
  while (rlang::is_call(expr, c("+", "-", "*", "/"), n = 2L)) {
    chain[[length(chain) + 1L]] <- expr
    expr <- expr[[2L]]
  }
  if (is.call(expr)) expr[-1L] <- lapply(as.list(expr)[-1L], blend_kernel, kernel, target, share)
  if (rlang::is_call(expr, "distributed_lag")) {
    args <- match.call(function(expr, kernel) NULL, expr)
    if (identical(all.vars(args$kernel), kernel)) {
      other <- call("distributed_lag", args$expr, target)
      expr <- bquote(.(expr) + .(share) * (.(other) - .(expr)))
    }
  }
  for (link in rev(chain)) {
    expr <- as.call(list(link[[1L]], expr, blend_kernel(link[[3L]], kernel, target, share)))
  }
  expr
}
