# rxode2's side of bench/subjects.R: its quickest method within the error that is `allowed`, and at
# its default tolerances. Compiling, and building the table of events, are not timed.

job <- readRDS(commandArgs(TRUE))
rxode2::setRxThreads(1L)
model <- rxode2::rxode2("
  d/dt(depot) <- -ka * depot
  d/dt(central) <- ka * depot - (CL + Q) / V * central + Q / V2 * peripheral
  d/dt(peripheral) <- Q / V * central - Q / V2 * peripheral
")
events <- rbind(data.frame(time = job$dosed, amt = 100, evid = 1L),
                data.frame(time = job$times, amt = NA, evid = 0L))
events <- events[order(events$time), ]

solver_of <- function(method, rtol) {
  function() {
    rxode2::rxSolve(model, job$subjects, events, method = method, rtol = rtol, atol = rtol / 100,
                    cores = 1L, returnType = "data.frame")$central
  }
}
error_of <- function(solve) max(abs(solve() - job$exact)) / max(job$exact)

quickest <- function(tolerances, allowed) {
  trials <- lapply(c("liblsoda", "lsoda", "dop853"), function(method) {
    solve <- Find(function(solve) error_of(solve) <= allowed, lapply(tolerances, solver_of,
                                                                     method = method))
    if (is.null(solve)) {
      return(list(seconds = Inf))
    }
    seconds <- replicate(9L, sum(system.time(solve(), gcFirst = FALSE)[c(1L, 2L)]))
    list(method = method, seconds = stats::median(seconds), error = error_of(solve))
  })
  trials[[which.min(vapply(trials, `[[`, 1, "seconds"))]]
}

saveRDS(list(matched = quickest(10^-(4:13), job$allowed), default = quickest(1e-6, Inf)),
        commandArgs(TRUE))
