# nlmixr2's side of bench/mixed.R: the processor time of a fit of Theoph, and its three means.

suppressMessages(library(nlmixr2est))
rxode2::setRxThreads(1L)

oral <- eval(str2lang("function() {
  ini({
    log_ka <- 0.5
    log_cl <- -3
    log_v <- -0.7
    eta_ka ~ 0.6
    eta_cl ~ 0.3
    eta_v ~ 0.1
    sigma <- 0.7
  })
  model({
    ka <- exp(log_ka + eta_ka)
    cl <- exp(log_cl + eta_cl)
    v <- exp(log_v + eta_v)
    d/dt(gut) <- -ka * gut
    d/dt(body) <- ka * gut - cl / v * body
    conc <- body / v
    conc ~ add(sigma)
  })
}"))

seen <- with(Theoph, data.frame(ID = as.integer(Subject), TIME = Time, DV = conc, AMT = 0,
                                EVID = 0))
doses <- transform(seen, DV = NA, AMT = Theoph$Dose, EVID = 1)[!duplicated(seen$ID), ]
data <- rbind(doses, seen)
data <- data[order(data$ID, data$TIME), ]

fit_once <- function() {
  control <- nlmixr2est::foceiControl(print = 0L, calcTables = FALSE)
  suppressMessages(nlmixr2est::nlmixr2(oral, data, "focei", control))
}

# The first fit compiles the model, and is not timed.
fit <- fit_once()
seconds <- replicate(3L, sum(system.time(fit_once())[c("user.self", "sys.self")]))
saveRDS(list(seconds = median(seconds), means = fit$theta[1:3]), commandArgs(TRUE))
