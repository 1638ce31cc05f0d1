# Plots are drawn, but to no file.
grDevices::pdf(NULL)
withr::defer(grDevices::dev.off(), teardown_env())
