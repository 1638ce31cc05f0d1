# The bootstrap test of two fits: data simulated from the smaller, and fitted by both.

# The p-value of a comparison's gain among the replicates that converged, and how many did not.
rank_gain <- function(job, small, replicates, seed = NULL) {
  job$source <- in_fixed_order(data_source(small), small)
  results <- run_replicates(replicate_seeds(replicates, seed), null_chunk, job)
  converged <- check_converged(results)
  null <- vapply(results, `[[`, 1, "gain")[converged]
  p_value <- if (length(null) == 0L) NA_real_ else
    (1 + sum(null >= job$observed[["ranked"]] - 1e-6)) / (1 + length(null))
  list(p_value = p_value, failed = sum(!converged))
}

# Each replicate's `gain` and `stop`. The larger model starts from the job's `embedded` estimate if
# there is one, then from its own where that fails. Its unknowns `to` stay at the smaller's `from`.
null_chunk <- function(seeds, job) {
  job[c("small", "large")] <- lapply(job[c("small", "large")], with_control, threads = job$threads)
  ys <- draw_replicates(seeds, job$source)
  small <- fit_replicates(job$small, warm_task(job$small), ys, job$threads)
  # On a ridge the likelihood is at its height though the estimates are not. Leaving such replicates
  # out would thin the tail of the statistic.
  stops <- function(estimates) {
    if (is_aggregate(job$large)) stops_of(estimates) else
      sub("ridge", "converged", stops_of(estimates))
  }
  large <- vector("list", length(ys))
  again <- seq_along(ys)
  for (start in Filter(length, list(job$embedded, job$large$estimate))) {
    large[again] <- run_tasks(job$large, lapply(again, function(i) {
      task <- warm_task(job$large, y = ys[[i]][job$pairs$observation], estimate = start)
      pin_task(task, job$to, small[[i]]$theta[job$from])
    }))
    again <- which(stops(large) != "converged")
  }
  stop <- ifelse(stops(small) == "converged", stops(large), stops(small))
  good <- stop == "converged"
  gain <- rep(NA_real_, length(stop))
  if (any(good)) gain[good] <- measure_gain(job, ys[good], small[good], large[good])["ranked", ]
  Map(list, gain = gain, stop = replace(stop, good & is.na(gain), "bad_start"))
}
