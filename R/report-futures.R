# Futures: joint draws of the curves and of their observations.

# `asked` has the arguments of read_question().
simulate_futures <- function(source, nsim, seed, asked, form, uncertainty, noise) {
  fit <- source$fit
  nsim <- check_count(nsim, "nsim")
  width <- length(output_names(fit)) + length(fit$units) + 2
  check_simulated_size(width * nsim * max(length(asked$times), NROW(asked$newdata)))
  scenes <- do.call(read_question, c(list(fit, form = form), asked), quote = TRUE)
  rows <- sum(vapply(scenes, function(scene) length(scene$days), 1))
  check_simulated_size(nsim * max(width * rows, count_observations(fit)))
  check_flag(uncertainty, "uncertainty")
  check_flag(noise, "noise")
  state <- random_state(seed)
  tables <- with_seed(seed, {
    plan <- futures_plan(nsim, uncertainty)
    lapply(scenes, function(scene) {
      values <- draw_futures(scene, source, plan, noise)
      keys <- lapply(as.list(scene$rows)[!names(scene$rows) %in% names(values)], rep, nsim)
      sim <- list(rep(seq_len(nsim), each = length(scene$days)))
      c(stats::setNames(sim, fresh_name("sim", c(names(keys), names(values)))), keys,
        lapply(values, c))
    })
  })
  structure(with_rate_names(stack_scenes(tables), fit), seed = state)
}

futures_plan <- function(count, is_uncertain) {
  new_plan("futures", seq_len(count), shares = stats::runif(count), are_joint = TRUE,
           seed = sample.int(.Machine$integer.max, 1L), is_uncertain = is_uncertain)
}

# By output, a matrix with a row for each of the scene's and a column per future.
draw_futures <- function(scene, source, plan, with_noise) {
  fit <- scene$fit
  values <- lapply(stats::setNames(nm = output_names(fit)), function(name) {
    matrix(NA_real_, length(scene$days), length(plan$index))
  })
  failed <- FALSE
  open <- character()
  for (target in with_new_given(scene, with_noise)) {
    centre <- list(values = do.call(cbind, draw_curves(target, source, central_plan)$values))
    drawn <- checked_draws(target, source, plan)
    failed <- failed | colSums(drawn$failed) > 0L
    observed <- if (with_noise) draw_variables(target, drawn, centre)
    drawn$values[observed_outputs(fit)[seq_along(observed)]] <- observed
    spread <- matrix(vapply(drawn$values, drawn_errors, target$days), length(target$days))
    is_open <- plan$is_uncertain & open_reach(target, source) > 2 * pmax(spread, 0, na.rm = TRUE)
    open <- union(open, names(with_rate_names(values, fit))[colSums(is_open) > 0L])
    for (output in seq_along(values)) {
      values[[output]][target$at, ] <- drawn$values[[output]]
      values[[output]][target$at[is_open[, output]], ] <- NA
    }
  }
  if (length(open) > 0L) {
    warn_lagfit("value", sprintf("The data do not determine %s, so it has no futures.",
                                 quote_names(open)), "Hold a parameter in `fixed`, or give priors.")
  }
  if (any(failed)) {
    warn_lagfit("solve", sprintf("%d of %d futures cannot be solved to the end.", sum(failed),
                                 length(failed)), "They stay at the last values that they reached.")
  }
  values
}
