lagvalue <- deSolve::lagvalue

# The right-hand sides are written as deSolve's users write them, which lintr cannot follow.
# nolint start: object_name_linter, object_usage_linter, brace_linter.

test_that("with(as.list(...)), locals and extra outputs", {
  sir <- function(Time, State, Pars) {
    with(as.list(c(State, Pars)), {
      N <- S + I + R
      infections <- beta * S * I / N
      dS <- -infections
      dI <- infections - gamma * I
      dR <- gamma * I
      return(list(c(dS, dI, dR), prevalence = I / N))
    })
  }
  model <- expect_same_as_desolve(sir, c(S = 99, I = 1, R = 0), c(beta = 1.4, gamma = 0.3))
  expect_equal(equations_of(model), c(
    "d(S) ~ -infections", "d(I) ~ infections - gamma * I", "d(R) ~ gamma * I", "N ~ S + I + R",
    "infections ~ beta * S * I/N", "prevalence ~ I/N"
  ))
})

test_that("states and parameters by name and position", {
  predation <- function(t, x, p) {
    prey <- x[1]
    predator <- x[["fox"]]
    eaten <- p[2] * prey * predator
    dx <- numeric(2)
    dx[1] <- p["growth"] * prey
    dx[1] <- dx[1] - eaten
    dx[2] <- 0.5 * eaten - p[[3]] * x["fox"]
    list(dx)
  }
  parms <- c(growth = 1, attack = 0.2, death = 0.6)
  model <- expect_same_as_desolve(predation, c(hare = 8, fox = 3), parms, parameters = names(parms))
  expect_equal(model$quantities, "eaten")
})

test_that("a list of parameters, loops and vector arithmetic", {
  chain <- function(t, y, parms) {
    n <- length(y)
    outflow <- parms$k * y
    dy <- rep(NA, n)
    dy[1] <- parms[["dose"]] * exp(-t) - outflow[1]
    for (i in 2:n) dy[i] <- outflow[i - 1] - outflow[i]
    list(dy + 0.01 * (mean(y) - y), total = sum(y))
  }
  parms <- list(k = c(0.9, 0.5, 0.2), dose = 3)
  model <- expect_same_as_desolve(chain, c(a = 1, b = 0, c = 0), parms, params = unlist(parms),
                                  parameters = parms)
  expect_setequal(model$parameters, c("k1", "k2", "k3", "dose"))

  diffusion <- function(t, conc, D) {
    flux <- -D * diff(c(1, conc, 0))
    list(-diff(flux))
  }
  expect_same_as_desolve(diffusion, c(u = 0, v = 0, w = 2), 0.4, params = c(D = 0.4))
})

test_that("matrices, and sizes that are given with the parameters", {
  groups <- function(t, y, parms) {
    with(parms, {
      S <- y[1:n]
      I <- y[(n + 1):(2 * n)]
      force <- as.vector(contact %*% (I / (S + I)))
      moves <- matrix(0, nrow = n, ncol = n)
      moves[1, 2] <- ageing * S[1]
      moves[2, ] <- c(0.01 * S[2], 0)
      dS <- -force * S + colSums(moves) - rowSums(moves)
      dI <- force * S - t(contact)[nrow(contact), ] * I
      list(c(dS, dI))
    })
  }
  parms <- list(contact = matrix(c(0.9, 0.2, 0.4, 0.6), 2), ageing = 0.05, n = 2)
  expect_same_as_desolve(groups, c(S1 = 50, S2 = 40, I1 = 1, I2 = 0), parms, parameters = parms,
                         params = unlist(parms[c("contact", "ageing")]))

  linear <- function(t, y, parms) {
    A <- matrix(c(-parms["a"], 1, 0, -2), 2, 2, byrow = TRUE)
    list(A %*% y)
  }
  model <- expect_same_as_desolve(linear, c(u = 1, v = 3), c(a = 0.5))
  expect_equal(equations_of(model)[[2]], "d(v) ~ -2 * v")
})

test_that("a guard keeps a history that differs from the initial value", {
  logistic <- function(t, y, parms) {
    if (t < parms["tau"]) ylag <- 12 else ylag <- lagvalue(t - parms["tau"])
    dy <- parms["r"] * y * (1 - ylag / 19)
    list(dy, dy = unname(dy))
  }
  model <- expect_same_as_desolve(logistic, c(N = 19), c(r = 1.2, tau = 0.73))
  expect_equal(equations_of(model)[[2]], "ylag ~ ifelse(t < tau, 12, lag(N, tau))")
})

test_that("a lagged time in a variable, a vector of lags, and variables of the workspace", {
  uptake <- 0.3
  pair <- function(t, y, parms) {
    tlag <- t - 1
    if (tlag <= 0)
      ylag <- c(2, 0.5)
    else
      ylag <- lagvalue(tlag)
    list(c(1 - uptake * y[1] * ylag[2], uptake * ylag[1] * ylag[2] - y[2]))
  }
  expect_same_as_desolve(pair, c(food = 3, cells = 1), NULL, params = c(uptake = uptake))
})

test_that("two delays, one state each, and a history that is a local function", {
  relay <- function(t, y, parms) {
    before <- function(s) c(cos(s), 1 + s / 4)
    first <- if (t > 1) deSolve::lagvalue(t - 1, 2) else before(t - 1)[2]
    second <- ifelse(t < 2.5, before(t - 2.5)[1], lagvalue(t - 2.5)[1])
    if (t < 0.4) recent <- 0.2 else recent <- lagvalue(t - 0.4)
    list(c(-first, 0.3 * second - y[2] - recent[1]))
  }
  expect_same_as_desolve(relay, c(p = 1, q = 1), NULL)
})

test_that("a forcing function becomes an input", {
  knots <- c(0, 2, 5, 9)
  values <- c(0, 3, 1, 2)
  rain <- stats::approxfun(knots, values, rule = 2)
  tank <- function(t, y, parms, ...) {
    with(as.list(c(parms, y)), {
      inflow <- rain(t) + 0.5 * rain(t - 1)
      list(inflow - k * level, inflow = inflow)
    })
  }
  expect_same_as_desolve(tank, c(level = 1), c(k = 0.4),
                         params = list(k = 0.4, rain = time_spline(knots, values)))
  from_parms <- func_from_lines("list(parms$feed(t) - wind(t) * y)")
  expect_equal(equations_of(as_de_model(from_parms, "x")), "d(x) ~ feed - wind * x")
})

test_that("events act on a converted model as on the original", {
  drug <- function(t, y, p) list(c(-p[["ka"]] * y[1], p[["ka"]] * y[1] - p[["ke"]] * y[2]))
  doses <- data.frame(var = c("gut", "gut", "blood"), time = c(2, 4, 6), value = c(5, 5, 0.5),
                      method = c("add", "replace", "multiply"))
  expect_same_as_desolve(drug, c(gut = 5, blood = 0), c(ka = 1.1, ke = 0.2), events = doses)
})

test_that("branches, early returns, overwritten parameters and helper functions", {
  saturate <- function(x, half = 2) {
    if (x <= 0) return(0)
    x / (half + x)
  }
  harvest <- function(t, y, parms) {
    y[y < 0] <- 0
    with(as.list(y), with(as.list(parms), {
      if (t > 3.2) r <- r / 2
      growth <- r * saturate(B) * B * (1 - B / 10)
      if (t < 1.1) {
        return(list(c(growth, 0)))
      } else if (t < 6.3) {
        catch <- 0.1 * B
      } else {
        catch <- saturate(half = 1, B)
      }
      list(c(growth - catch, catch))
    }))
  }
  model <- expect_same_as_desolve(harvest, c(B = 2, landed = 0), c(r = 0.9))
  expect_equal(model$parameters, "r")
  expect_true("r_2 ~ ifelse(t > 3.2, r/2, r)" %in% equations_of(model))
})

# nolint end

test_that("guards can be dropped, and other switches stay", {
  read <- function(...) equations_of(as_de_model(func_from_lines(...), "x", keep_guards = FALSE))
  expect_equal(read("if (t < tau) z <- 1 else z <- lagvalue(t - tau)", "list(-z)"),
               c("d(x) ~ -z", "z ~ lag(x, tau)"))
  expect_equal(read("s <- t - a - b", "if (s > 0) return(list(lagvalue(s)))", "list(0)"),
               "d(x) ~ lag(x, a + b)")
  expect_equal(read("list(ifelse(2 >= t, 0, lagvalue(t - 2)))"), "d(x) ~ lag(x, 2)")
  expect_equal(read("list(if (t < 5) 0 else lagvalue(t - 2))"),
               "d(x) ~ ifelse(t < 5, 0, lag(x, 2))")
})

test_that("reserved and repeated names are told apart", {
  func <- function(time, y, parms) {
    t <- y[1] * parms["time"]
    list(c(t * sin(pi * time), parms["pi"]), k = parms["k"] * 2, y)
  }
  expect_equal(equations_of(as_de_model(func, c("x", "time2"))), c(
    "d(x) ~ t_2 * sin(pi * t)", "d(time2) ~ pi_", "t_2 ~ x * time_", "k_2 ~ k * 2"
  ))
  births <- func_from_lines("with(as.list(c(y, parms)), list(pi - time))")
  expect_equal(equations_of(as_de_model(births, "time", "pi")), "d(time_) ~ pi_ - time_")
})

test_that("reassignment does not make expressions grow", {
  func <- func_from_lines("z <- y", "for (i in 1:60) z <- z * (1 - z)", "list(z)")
  expect_lt(sum(nchar(equations_of(as_de_model(func, "x")))), 3000)
})

test_that("the function is never run", {
  expect_silent(model <- as_de_model(func_from_lines("cat('ran')", "list(-y)"), "x"))
  expect_equal(equations_of(model), "d(x) ~ -x")
  path <- withr::local_tempfile()
  expect_unreadable(c(sprintf("file.create(%s)", deparse(path)), "list(y)"), "`file.create`")
  expect_false(file.exists(path))
})

test_that("an error names the line, or else the statement", {
  lines <- c("with(as.list(y), {", "  u <- a", "  v <- runif(1) * u", "  list(c(u, v))", "})")
  expect_error(as_de_model(func_from_lines(lines, keep_source = TRUE), c("a", "b")),
               "line 4 at `v <- runif(1) * u`", fixed = TRUE, class = "lagfit_error_desolve")
  expect_unreadable(lines, "`func` at `v <- runif(1) * u`")
})

test_that("code that cannot be read is refused with its cause", {
  expect_unreadable("list(lagderiv(t - 1))", "Neutral")
  expect_unreadable("list(lagvalue(t - 1:2))", "one time")
  expect_unreadable("list(lagvalue(t + 1))", "ahead in time")
  expect_unreadable("list(lagvalue(t - 1, 3))", "no element 3")
  expect_unreadable("list(lagvalue(t - 1, 1, 2))", "unused argument")
  expect_unreadable("count <<- 1", "between calls")
  expect_unreadable("while (TRUE) y <- y", "constant range")
  expect_unreadable("list(mapply(max, y, 0))", "Use `for`")
  expect_unreadable("list(A %*% y)", "If a parameter is a matrix")
  expect_unreadable("list(y[1, 2])", "not a matrix")
  expect_unreadable("list(matrix(y, 1)[2, ])", "out of bounds")
  expect_unreadable("list(matrix(y, 1)[NA, ])", "is missing")
  expect_unreadable("list(diff(matrix(y, 2, 2)))", "vectors only")
  expect_unreadable("list(y * parms[1])", "`parameters`")
  expect_unreadable("list(y * sum(parms))", "`parameters`")
  expect_unreadable("list(y * parms$rat)", "`rate`", parameters = "rate")
  expect_unreadable("list(c(a, b))", "`a` is a state")
  expect_unreadable("for (i in 1:n) y[i] <- 0", "not a constant")
  expect_unreadable("list(y + c(1, 2, 3))", "lengths 2 and 3")
  expect_unreadable("y[1:2] <- 1:3", "3 values")
  expect_unreadable("y['a'] <- 1:3", "3 values")
  expect_unreadable("levels(y) <- 2", "can be assigned")
  expect_unreadable("if (y > 0) list(y)", "one value")
  expect_unreadable("if (NA) list(y)", "neither true nor false")
  expect_unreadable("y", "not a list")
  expect_unreadable("list(y[1])", "returns 1 derivative(s)")
  expect_unreadable("list(c(1, NA))", "not a finite number")
  expect_unreadable("list(y * 'k')", "text is used")
  expect_unreadable("list(y * 1i)", "type complex")
  expect_unreadable("list(y * sqrt(-1))", "NaN")
  expect_unreadable("list(c(y, ))", "empty")
  expect_unreadable("list(exp(y, 2))", "`exp` cannot take")
  expect_unreadable("list(cumsum())", "`cumsum` cannot take")
  expect_unreadable("list(ifelse(t, y))", "needs 3")
  expect_unreadable("with(y)", "needs 2")
  expect_unreadable("list(y * unknown(y[1]))", "`unknown` is not a function")
  expect_unreadable(c("f <- function(x) f(x)", "list(f(y))"), "10 deep")
  expect_unreadable(c("f <- function(...) 1", "list(f(y))"), "`...`")
  expect_unreadable(c("f <- function(x) x", "list(f * y)"), "function is used as a number")
  expect_unreadable(c("if (t < 1) z <- 1:2 else z <- 1:3", "list(z)"), "2 values and the other 3")
  expect_unreadable(c("if (t < 1) z <- 1 else z <- y", "list(y * sum(z))"), "same length")
  expect_unreadable("for (i in 1:60000) y", "50,000 steps")
})

test_that("bad arguments are refused", {
  func <- function(t, y, parms) list(-y)
  expect_error(as_de_model("func", "x"), "`func`", class = "lagfit_error_argument")
  expect_error(as_de_model(function(t, y) 1, "x"), "`func`", class = "lagfit_error_argument")
  expect_error(as_de_model(func), "`states`", class = "lagfit_error_argument")
  expect_error(as_de_model(func, c(1, 2)), "`states`", class = "lagfit_error_argument")
  expect_error(as_de_model(func, c("x", "x")), "more than once", class = "lagfit_error_value")
  expect_error(as_de_model(func, "x", 3), "`parameters`", class = "lagfit_error_argument")
  expect_error(as_de_model(func, "x", keep_guards = NA), class = "lagfit_error_argument")
})
