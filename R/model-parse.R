# Turns equations into the table of operations that the engines read. Row i applies `op[i]` to the
# earlier rows `args[, i]` (0 for none); `value[i]` is a number, or the index from zero of a state
# or parameter. Equal subexpressions share a row. src/glue/parse.cpp does the walking.

tabulate_equations <- function(equations, declared) {
  parsed <- check_engine(engine_parse(equations, declared$kind, language_functions))
  if (!is.null(parsed[["mistake"]])) abort_parsing(parsed, equations, declared)
  parameters <- model_names(parsed$parameters)
  places <- matrix(parsed$places, 3L)
  list(
    op = parsed$op, args = matrix(parsed$args, 3L), value = parsed$value,
    rates = parsed$roots[declared$kind %in% c("d", "recurrent")],
    quantities = parsed$roots[declared$kind == ""],
    parameters = parameters, kernels = parameters[parsed$is_kernel],
    equalities = list(code = parsed$equalities, equation = places[1L, ], row = places[2L, ],
                      comparison = places[3L, ])
  )
}

abort_parsing <- function(parsed, equations, declared) {
  code <- parsed$code
  is_about_call <- parsed$mistake %in% c("function", "arity", "argument")
  if (is_about_call) code <- code[[1L]]
  shown <- if (is.symbol(code)) as.character(code) else show_code(code)
  text <- switch(parsed$mistake,
    `function` = c("`%s` is not a function of the model language.",
                   hint_unknown_function(shown, declared)),
    arity = describe_arity(shown),
    argument = "`%s` cannot take the argument `%s` here.",
    number = "`%s` is not a finite number.",
    cycle = c("`%s` is defined in terms of itself.",
              sprintf("If it is a state, write `d(%s) ~ ...`.", shown),
              "A loop needs a lag() or a distributed_lag() in it."),
    initial_cycle = "the initial value of `%s` is defined in terms of itself.",
    initial = c("the initial value of `%s` cannot use a lag, an integral or an increment.",
                "Nor can it use a quantity that reads its own past."),
    steady_name = c("`%s` is neither a state nor a parameter.", steady_hint),
    steady_state = c("the value of `%s` while the states settle cannot use a state.", steady_hint),
    settled = c("`%s` can stand only in an initial(), and of a state that has `steady(X) ~ guess`.",
                steady_hint),
    history = c("the history of `%s` cannot use a state, a lag, an integral or an increment.",
                "Write it as a formula of `t` and parameters."),
    width = "the width of an increment must be positive and constant, which `%s` is not.",
    record = c("running_max() cannot follow `%s`, which jumps with a state.",
               "Write it with min() and max(), or take the running_max() of the state itself."),
    stepwise = "stepwise() takes the name of a measured input, not `%s`.",
    increment = c("`%s` has an increment in it, which depends on the times of the data.",
                  "That cannot go into a rate, a lag or an integral. Use `integral()` there."),
    kernel = c(
      "`%s` is not a kernel.",
      "Write `gamma_kernel(shape, rate)`, or a parameter whose value will be a spline_density()."
    ),
    kernel_as_number = "`%s` is used both as a kernel and as a number.",
    bare_kernel = c("`%s` has no value of its own.",
                    "Write `distributed_lag(expr, gamma_kernel(shape, rate))`."),
    varying_kernel = c("the kernel `%s` changes with time.",
                       "Its shape and rate are numbers or expressions of parameters."),
    condition = c("the condition `%s` has no comparison, so no time can be found for it.",
                  "Write it as in `reset(X, X > threshold)` or `reset(X, t > start)`."),
    reset_order = "`%s` must begin with the state and the condition.",
    rest = "`steady()` takes a formula of parameters, which `%s` is not.",
    negative_delay = c("a delay cannot be negative, as `%s` is.", "`lag(X, 2)` is X(t - 2)."),
    input = c("`value_at` reads a parameter, which `%s` is not.",
              "For an earlier value of a state or quantity, write `lag(expr, delay)`."),
    digits = "the number of digits `%s` changes with time."
  )
  problem <- do.call(sprintf, as.list(c(text[[1L]], shown, as.character(parsed$detail))))
  abort_equation(equations[[parsed$equation]], problem, text[-1L])
}

describe_arity <- function(name) {
  if (name == "reset") {
    return(c("`%s` has too many arguments, or an empty one.",
             "Write `reset(X, condition, delay)`."))
  }
  arity <- function_arity(name)
  wanted <- if (is.finite(arity[[2L]])) enumerate(arity[[1L]]:arity[[2L]], last = "or") else
    paste(arity[[1L]], "or more")
  formals <- names(utils::head(language_functions[[name]], -1L))
  hint <- if (name == "if") "Give the `if` an `else`." else
    if (make.names(name) == name) sprintf("Write `%s(%s)`.", name, toString(formals))
  c(paste("`%s` needs", wanted, "argument(s)."), hint)
}

hint_unknown_function <- function(name, declared) {
  if (model_names(name) %in% declared$name) {
    sprintf("Write `%s` for its value now, and `lag(%s, delay)` for an earlier one.", name, name)
  } else if (name %in% c("initial", "history")) {
    sprintf("`%s(X)` can stand on the left only. Use a parameter for its value.", name)
  } else if (name %in% c("[", "sum", "prod")) {
    "Subscripts and sums need `index`, as in `sum(X[i], over = i)` with `index = list(i = 1:3)`."
  } else if (name == "reset") {
    "Write a reset as an equation of its own: `reset(X, condition) ~ value`."
  } else if (name == "d") {
    c("A derivative can stand on the left only. Give its right side a name and use that.",
      "That name may read its own past, as in a neutral equation.")
  } else {
    c("See ?de_model for the functions, and write a product with `*`.",
      "A measured input is a parameter whose value is a time_spline().")
  }
}
