# What the rest of R may ask of a method. A fit stores only its name and settings.

# The defaults are those of a method that solves the equations.
method_kind <- function(name, title, make, ...) {
  replace(list(
    name = name, title = title, make = make,
    is_solved = TRUE,       # Are the fitted values one solution, from a solver?
    has_splines = FALSE,    # Are they splines?
    is_smooth = FALSE,      # Are they smooths that ignore the equations, and give no likelihood?
    has_weight = FALSE,     # Has it a penalty weight, and a path of estimates along that?
    # Has it standard errors by the delta method, within the record or beyond it?
    has_delta = function(is_forecast) TRUE,
    check_problem = function(problem) NULL,
    checks = function(fit) list(solution = check_solution(fit)),
    # Why solving the equations might not give the fitted values, and what to do.
    stray = function(fit) {
      c(paste("The solution depends on the solver's tolerances: it is chaotic, or a state gets",
              "very small."),
        "Fit and solve with the same tight ones, as in de_solver(rtol = 1e-10, atol = 1e-30).")
    }
  ), ...names(), list(...))
}

profiling_checks <- function(fit) {
  list(weight = check_weight(fit), basis = check_basis(fit), solution = check_solution(fit),
       history = check_history(fit))
}

method_kinds <- list(
  profiling = method_kind(
    "profiling", "profiling", function() profiling(), is_solved = FALSE, has_splines = TRUE,
    has_weight = TRUE, has_delta = function(is_forecast) !is_forecast, checks = profiling_checks,
    stray = function(fit) {
      if (!chooses_weight(fit)) {
        return(c(
          "At this penalty weight and with these knots, the splines depart from the equations.",
          "Leave `weight` and `knots` to the default for a fit that is a solution."
        ))
      }
      c("No penalty weight that could be reached holds the splines to one solution.", paste(
        "The budget may be too small, or the dynamics chaotic or noisy.",
        "Do not trust long forecasts."
      ))
    }
  ),
  trajectory = method_kind("trajectory", "trajectory matching", function() trajectory()),
  two_step = method_kind(
    "two_step", "the two-step method", function() two_step(), is_solved = FALSE, has_splines = TRUE,
    is_smooth = TRUE, has_delta = function(is_forecast) FALSE,
    check_problem = function(problem) check_two_step(problem),
    stray = function(fit) {
      c("The fitted values are smooths of the data, which ignore the equations.",
        "Use the default method for a fit of the equations themselves.")
    }
  ),
  # Profiling at an infinite weight is trajectory matching.
  exact = method_kind("profiling", "profiling", NULL, has_weight = TRUE, checks = profiling_checks),
  noisy = method_kind("process", "integration over noisy paths", NULL,
                      check_problem = function(problem) check_process(problem),
                      checks = function(fit) process_checks(fit)),
  aggregate = method_kind("aggregate", "the mean over a population", NULL, is_solved = FALSE,
                          checks = function(fit) NULL)
)

# Those that a user can ask for.
named_methods <- names(Filter(function(kind) is.function(kind$make), method_kinds))

# The kind of a `de_method`, under the `rule` for its weight if that is known.
kind_of <- function(method, rule = NULL) {
  method_kinds[[if (any(rule == c("exact", "noisy"))) rule else method$name]]
}

chooses_weight <- function(fit) {
  method <- method_of(fit)
  method$has_weight && method$splines$rule == "settle" && is.null(method$settings$knots)
}

as_method <- function(method) {
  if (!is.character(method)) {
    return(check_made_by(method, "method", "de_method", "profiling(), trajectory() or two_step"))
  }
  method_kinds[[check_choice(method, "method", named_methods)]]$make()
}

# How the penalty weight is chosen. `unknown` names the states whose history is.
weight_rule <- function(method, unknown) {
  weight <- method[["weight"]]
  if (is.character(weight)) {
    return(weight)
  }
  if (is_number(weight)) {
    return("fixed")
  }
  is_exact <- kind_of(method)$has_weight && is.null(method[["knots"]]) && length(unknown) == 0L
  if (is_exact) "exact" else "settle"
}
