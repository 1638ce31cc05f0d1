rate_rule <- function(name, law) tag("rateRule", variable = name, law)

growing <- function(..., law = ~k, values = sbml_values(x = 1, k = 2)) {
  model_from(Parameters = values, Rules = rate_rule("x", law), ...)
}

event <- function(trigger, value, ..., first = "true") {
  tag("event", id = "dose", tag("trigger", trigger, initialValue = first), ...,
      tag("listOfEventAssignments", tag("eventAssignment", variable = "x", value)))
}

test_that("reactions move amounts between compartments, whatever a species stands for", {
  model <- model_from(
    Compartments = c(tag("compartment", id = "small", size = 2),
                     tag("compartment", id = "large", size = 5)),
    Species = c(
      tag("species", id = "A", compartment = "small", initialAmount = 6),
      tag("species", id = "B", compartment = "large", initialConcentration = 0),
      tag("species", id = "C", compartment = "large", initialConcentration = 1,
          hasOnlySubstanceUnits = "true", conversionFactor = "k"),
      tag("species", id = "E", compartment = "small", initialConcentration = 4,
          boundaryCondition = "true")
    ),
    Parameters = sbml_values(k = 10),
    Reactions = c(
      sbml_reaction("out", "A", "B", ~ k * A * small, count = 3,
                    tag("listOfLocalParameters", tag("localParameter", id = "k", value = 0.5))),
      sbml_reaction("make", "E", "C", ~ k * E)
    )
  )
  solution <- de_solve(model, 0:3)
  expect_equal(solution$A, 3 * exp(-0.5 * 0:3))
  expect_equal(solution$B, 3 * 6 * (1 - exp(-0.5 * 0:3)) / 5)
  expect_equal(solution$C, 5 + 400 * 0:3)
  expect_equal(de_solve(model, 0:1, c(out_k = 1))$A, 3 * exp(-(0:1)))
  expect_output(print(model), "out ~ out_k \\* A \\* small.*Values: .*out_k = 0.5")
  expect_identical(unserialize(serialize(model, NULL)), model)
})

test_that("a compartment that grows dilutes its species", {
  model <- model_from(
    level = 2L, Compartments = tag("compartment", id = "V", size = 2),
    Species = c(tag("species", id = "A", compartment = "V", initialConcentration = 3),
                tag("species", id = "B", compartment = "V", initialAmount = 4, constant = "true")),
    Rules = rate_rule("V", ~1), Reactions = sbml_reaction("loss", "A", NA, ~ 0.3 * A * V)
  )
  solution <- de_solve(model, 0:3)
  expect_equal(solution$A, 6 * exp(-0.3 * 0:3) / (2 + 0:3))
  expect_equal(solution$B, 4 / (2 + 0:3))
})

test_that("MathML means what R's functions do", {
  value <- function(law) de_solve(growing(law = law), 0:1)$x[[2L]] - 1
  cases <- list(
    ~ root(degree(3), 8 * k^3), 4, ~ root(8 * k), 4, ~ log(50 * k), 2, ~ log(logbase(k), 8), 3,
    ~ ln(k), log(2), ~ plus(k, k, 1), 5, ~ times(), 1, ~ -k, -2, ~ rem(-7, k), -1,
    ~ quotient(-7, k), -3, ~ lt(1, k, 3), 1, ~ lt(1, k, 2), 0, ~ xor(k > 1, k > 0, k > 1), 1,
    ~ implies(k > 1, k > 3), 0, ~ arcsinh(k), asinh(2), ~ arccosh(k), acosh(2),
    ~ arccoth(k), atanh(0.5), ~ arcsech(1 / k), acosh(2), ~ arccsch(k), asinh(0.5),
    ~ sec(k), 1 / cos(2), ~ max(1, k, 0), 2, ~ factorial(k + 1), 6,
    ~ piecewise(piece(1, TIME < 0.25), piece(3, TIME < 0.5), otherwise(k)), 2
  )
  for (i in seq(1L, length(cases), 2L)) expect_equal(value(cases[[i]]), cases[[i + 1L]])
  numbers <- c('<cn type="e-notation"> 1.5 <sep/> -1 </cn>', '<cn type="rational">3<sep/>20</cn>',
               "<semantics><cn>0.15</cn><annotation>x</annotation></semantics>")
  for (number in numbers) expect_equal(value(tag("math", number)), 0.15)
})

test_that("functions, initial assignments and awkward names are read", {
  model <- model_from(
    FunctionDefinitions = c(
      tag("functionDefinition", id = "f_twice", ~ lambda(bvar(exp), f_sum(exp(exp), exp))),
      tag("functionDefinition", id = "f_sum", ~ lambda(bvar(t), bvar(pi), t + 2 * pi))
    ),
    Parameters = sbml_values(t = 1, t_ = 7, time = 0, pi = 3, `_k` = 2, `if` = 0, `NA` = 0),
    InitialAssignments = c(tag("initialAssignment", symbol = "t", ~ pi + t_),
                           tag("initialAssignment", symbol = "if", ~ t + time)),
    Rules = c(rate_rule("t", ~ `if` + f_twice(`_k`)),
              tag("assignmentRule", variable = "time", ~ TIME + 1))
  )
  expect_setequal(c(model$states, model$quantities, model$parameters),
                  c("t__", "if_", "time_", "pi_", "t_", "X_k"))
  expect_equal(de_solve(model, 0:2)$t__, 10 + (11 + exp(2) + 4) * 0:2)
})

test_that("delays and events are solved, and a trigger's first value is respected", {
  expect_equal(de_solve(growing(law = ~ -delay(x, k / 2)), 0:2)$x, c(1, 0, -0.5))
  last <- function(...) de_solve(growing(Events = event(...)), c(0, 2))$x[[2L]]
  expect_equal(last(~ x > 4, ~ x / 4), 2)
  expect_equal(last(~ TIME >= 1, ~ x + 10), 15)
  expect_equal(last(~ TIME >= 0, ~ x + 10), 5)
  expect_equal(last(~ TIME > 0, ~ x + 10), 15)
  expect_equal(last(~ TIME >= 0, ~ x + 10, first = "false"), 15)
  expect_equal(last(~ x > 0, ~ x + 10), 5)
  expect_equal(last(~ x > 0, ~ x + 10, first = "false"), 15)
})

test_that("a bound frees a value, and holds no other", {
  model <- model_from(Parameters = sbml_values(x = 1, a = 1, b = 1),
                      Rules = tag("rateRule", variable = "x", ~ a - b * x))
  data <- de_solve(model, 0:6, c(a = 3, b = 0.5))
  expect_equal(coef(de_fit(model, data, lower = c(a = 0))), c(a = 3, b = 0.5), tolerance = 1e-5)
  expect_named(coef(de_fit(model, data, c(a = 2), fixed = c(b = 0.5))), "a")
})

test_that("what cannot be represented is refused by name", {
  refused <- function(code, name) expect_error(code, name, class = "lagfit_error_unsupported")
  refused(model_from(Rules = tag("algebraicRule", ~x)), "algebraicRule")
  refused(growing(law = ~ median(k)), "rateRule `x`: the MathML `median`")
  refused(growing(Reactions = tag("reaction", id = "quick", fast = "true")), "`quick`: a fast")
  refused(growing(level = 1L), "level 1")
  refused(growing(Submodels = "<submodel/>"), "listOfSubmodels")
  refused(model_from(text = tag(
    "sbml", level = 3, `xmlns:comp` = "http://www.sbml.org/sbml/level3/version1/comp/version1",
    `comp:required` = "true", "<model><listOfSubmodels/></model>"
  )), "package `comp`")
  expect_warning(growing(Constraints = tag("constraint", ~ x > 0)), class = "lagfit_warning_file")
})

test_that("broken and hostile files are errors that name the file and the place", {
  broken <- function(code, message, cause = "file") {
    expect_error(code, paste0("(?s)\\.xml`.*", message), perl = TRUE,
                 class = paste0("lagfit_error_", cause))
  }
  broken(growing(law = ~ k * q), "rateRule `x`: `q` is not defined")
  broken(growing(law = ~ divide(k)), "`divide` cannot take 1")
  broken(growing(values = sbml_values(x = "1,5", k = 1)), "parameter `x`: `1,5` is not a number")
  broken(growing(values = sbml_values(x = 1, k = 1, k = 2)), "`k` is used twice")
  broken(growing(Reactions = tag("reaction", id = "r")), "no kinetic law")
  broken(model_from(text = "<sbml><model></sbml>"), "not well-formed")
  broken(model_from(text = "<html/>"), "no SBML model")
  broken(model_from(text = '<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><sbml>&e;</sbml>'),
         "entity")
  broken(model_from(text = paste0(strrep("<a>", 300L), strrep("</a>", 300L))), "256 deep", "limit")
  define <- function(i, body) {
    tag("functionDefinition", id = paste0("f_", i), call("~", call("lambda", quote(bvar(a)), body)))
  }
  doubling <- vapply(1:15, function(i) {
    define(i, call(paste0("f_", i - 1L), call(paste0("f_", i - 1L), quote(a))))
  }, "")
  broken(growing(law = ~ f_15(k), FunctionDefinitions = c(define(0L, quote(a + a)), doubling)),
         "5000 terms", "limit")
  broken(growing(law = ~ f_0(k), FunctionDefinitions = define(0L, quote(f_0(a)))), "calls itself")
  expect_error(read_sbml("https://example.invalid/a.xml"), "never fetched",
               class = "lagfit_error_file")
  expect_error(read_sbml(tempdir()), "no file", class = "lagfit_error_file")
  expect_error(read_sbml(1), class = "lagfit_error_argument")
})

test_that("a fit estimates what is named, and holds the file's other values", {
  model <- growing(law = ~ a - k * x, values = sbml_values(x = 1, k = 1, a = 3))
  data <- with_noise(de_solve(model, 0:20 / 4, c(k = 0.6))[c("time", "x")], 0.002)
  one <- de_fit(model, data, start = c(k = 1))
  expect_equal(coef(one), c(k = 0.6), tolerance = 0.01)
  expect_equal(coef(de_fit(model, data)), c(a = 3, k = 0.6), tolerance = 0.01)
  expect_named(coef(update(one, start = c(a = 2))), c("a", "k"))
  expect_named(coef(update(one, fixed = c(a = 3.001))), "k")
  expect_named(coef(update(one, noise = "lognormal")), "k")
  expect_equal(de_solve(model, 0:1, units = data.frame(a = 0:1))$x, c(1, exp(-1), 1, 1))
})
