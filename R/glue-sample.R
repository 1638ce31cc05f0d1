# Chains from the engine. Each has matrices with a column per draw: `theta` with any tail, `scale`,
# `shape`, `levels` and `pointwise`; the vectors `diverged` and `steps`; and its `step_length`.

run_chains <- function(seeds, job) {
  check_engine(engine_sample(job$spec, job$task, seeds, job$options, job$threads,
                             job$quiet_seconds))
}

# For a sampler every prior is a density of its subject itself. A sigma with none is flat in its
# logarithm, and so is what a PEtab problem has on that scale.
sampling_job <- function(fit, options) {
  priors <- lapply(priors_of(fit), function(prior) replace(prior, "has_jacobian", prior$on_log))
  noise <- noise_of(fit)
  informed <- unlist(lapply(priors, function(prior) if (prior$target == "sigma") prior$at))
  logged <- unlist(lapply(fit$arguments$model[["logged"]], unknowns_named, free = free_of(fit)))
  open <- Filter(length, list(
    sigma = if (!has_part(fit, "frees_sigma")) setdiff(noise$pool[noise$has_scale], informed),
    unknown = setdiff(logged, informed_unknowns(fit))
  ))
  priors <- c(priors, lapply(names(open), function(target) {
    list(target = target, at = open[[target]], free = unique(free_of(fit)$source[open$unknown]),
         kind = "uniform", on_log = TRUE, has_jacobian = TRUE,
         parameters = c(-700, 700, 0))
  }))
  list(spec = with_priors(fit, priors)$spec, task = warm_task(fit), options = options,
       threads = control_of(fit)$threads, quiet_seconds = quiet_seconds())
}

# The fit's estimate, moved to column `i` of the joined `chains`.
drawn_estimate <- function(fit, chains, i) {
  estimate <- fit$estimate
  is_tail <- seq_len(nrow(chains$theta)) > length(estimate$theta)
  parts <- list(theta = chains$theta[!is_tail, i], scale = chains$scale[, i],
                shape = chains$shape[, i])
  if (any(is_tail)) parts$tail <- chains$theta[is_tail, i]
  with_warm(replace(estimate, names(parts), parts), scale = parts$scale, shape = parts$shape,
            levels = chains$levels[, i])
}
