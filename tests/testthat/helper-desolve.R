# Converts `func`, solves the model, and compares states and outputs with deSolve's own run of
# `func`. Returns the model.
expect_same_as_desolve <- function(func, y, parms, times = seq(0, 10, by = 0.5), params = parms,
                                   parameters = NULL, events = NULL) {
  model <- as_de_model(func, y, parameters)
  integrate <- if ("lagvalue" %in% all.names(body(func))) deSolve::dede else deSolve::ode
  expected <- integrate(y, times, func, parms, rtol = 1e-10, atol = 1e-10, hmax = 0.05,
                        events = if (!is.null(events)) list(data = events))
  actual <- de_solve(model, times, c(as.list(params), as.list(y)), events = events,
                     solver = de_solver(rtol = 1e-10, atol = 1e-10))
  shared <- intersect(colnames(expected), names(actual))
  expect_true(all(names(y) %in% shared))
  expect_equal(actual[shared], as.data.frame(expected)[shared], tolerance = 1e-6)
  invisible(model)
}

equations_of <- function(model) {
  vapply(model$equations, deparse1, "")
}

# A right-hand side with the given lines as its body, whose first line is line 2.
func_from_lines <- function(..., keep_source = FALSE) {
  text <- c("function(t, y, parms) {", ..., "}")
  eval(parse(text = text, keep.source = keep_source), new.env(parent = globalenv()))
}

expect_unreadable <- function(lines, text, states = c("a", "b"), ...) {
  error <- expect_error(as_de_model(func_from_lines(lines), states, ...),
                        class = "lagfit_error_desolve")
  expect_match(conditionMessage(error), text, fixed = TRUE)
}
