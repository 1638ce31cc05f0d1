# How long Ctrl-C can go unanswered in very large fits. It needs fork(), so not Windows.

source("bench/common.R")
options(lagfit.progress = FALSE)

# Reports the longest wait while `work` is evaluated, or in its first `most` seconds. A second
# process interrupts this one twenty times a second, and the work resumes each time.
report_wait <- function(job, work, most = 60) {
  now <- function() sum(proc.time()[c("user.self", "sys.self")])
  began <- last <- now()
  longest <- 0
  note <- function() {
    longest <<- max(longest, now() - last)
    last <<- now()
  }
  resume <- function(condition) invokeRestart("resume")
  process <- Sys.getpid()
  withCallingHandlers(interrupt = resume, {
    sender <- parallel::mcparallel(while (tools::pskill(process, tools::SIGINT)) Sys.sleep(0.05))
    withRestarts(enough = function() NULL, withCallingHandlers(work, interrupt = function(e) {
      note()
      if (last - began > most) invokeRestart("enough")
    }))
    note()
    tools::pskill(sender$pid, tools::SIGKILL)
    suppressWarnings(parallel::mccollect(sender))
    Sys.sleep(0.1)
  })
  cat(sprintf("%s ran for %.1f s.\n", job, last - began))
  report(paste("Longest wait after Ctrl-C:", job), "a second", longest, 1, 1, at_most = TRUE)
}

set.seed(1)
data <- merge(data.frame(id = factor(1:2000), rate = runif(2000L, 0.1, 0.3)), list(time = 0:5))
data$N <- 5 * exp(data$rate * data$time + rnorm(nrow(data), 0, 0.05))
report_wait("a fit with 2000 levels", {
  fit <- de_fit(de_model(d(N) ~ r * N), data, unit = "id", effects = r ~ id, noise = "lognormal")
}, most = Inf)
report_wait("its summary(), anova(), confint() and predict()", {
  list(summary(fit), anova(fit), confint(fit), predict(fit, data, interval = "confidence"))
})

states <- paste0("x", 1:1000)
front <- de_model(lapply(sprintf("d(%1$s) ~ D * (%2$s - 2 * %1$s + %3$s) + r * %1$s * (1 - %1$s)",
                                 states, c("1", states[-1000L]), c(states[-1L], "0")), as.formula))
report_wait("profiling with 1000 states", {
  de_fit(front, data.frame(time = 1:10 / 5, x500 = plogis(-4:5)), start = c(D = 1e4, r = 5),
         fixed = setNames(double(1000L), states), t0 = 0, method = profiling(1e3))
})
