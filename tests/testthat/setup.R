# Plots are drawn, but to no file.
grDevices::pdf(NULL)
withr::defer(grDevices::dev.off(), teardown_env())

# Many tests fit a simple model on purpose, to compare it with lm() or a larger one. The tests of
# these two checks turn them back on.
withr::local_options(lagfit.silent = c("units", "autocorrelation"), .local_envir = teardown_env())
