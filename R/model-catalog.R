#' Built-in models
#'
#' Each is a plain [de_model()] call, and gets no treatment that a model of your own does not.
#' Print one to see its equations.
#'
#' @section Models:
#' * `hutchinson`: logistic growth at rate `r`, slowed by the population `tau` earlier. The
#'   carrying capacity `K` is in thousands.
#' * `mackey_glass`: production at rate `a`, after a delay `tau` and with feedback of steepness
#'   `c`, and loss at rate `b` (Mackey and Glass 1977).
#' * `nicholson`: adults lay at most `P` eggs each per unit of time, and most in total when there
#'   are `N0` of them. Eggs mature after `tau`, and adults die at rate `delta` (Gurney, Blythe and
#'   Nisbet 1980).
#' * `aphid_kpm`: births at rate `lambda`, and a death rate of `delta` times the cumulative
#'   population (Kindlmann 1985; Prajneshu 1998).
#' * `aphid_gmm`: the same with the cumulative population raised to the power `s`, which makes the
#'   fall steeper than the rise (Matis and others 2007).
#' * `aphid_stages`: adults `A` and neonates `N` under an insecticide. Neonates are born at rate
#'   `b` and mature after a time with the density `m`, a [spline_density()]. `dA` and `dN` are the
#'   natural death rates and `pA` and `pN` those from the insecticide; any rate can be a
#'   [time_spline()] (Banks, Banks and Joyner 2009).
#' * `sharpshooter`: eggs `E` and adults `A` of the glassy-winged sharpshooter, with death rates
#'   `dE` and `dA`. Eggs hatch at Lactin's rate (`rho`, `Tu`, `Delta`, `lambda`) and are adults
#'   `tau` days later. The birth rate is a net reproductive rate (`a0`, `a1`, `a2`) over a
#'   generation time (`b0`, `b1`, `b2`). Both rates follow the temperature `shift` days earlier,
#'   which swings daily from `Tmin` at 04:00 to `Tmax` at 16:00; give those as a [time_spline()]
#'   over dates (Meade and others 2018). Unlike the published formulas, rates are kept from going
#'   negative, and the generation time from going under 20 days. [sharpshooter_sim] has the
#'   published values.
#' * `dengue_mosquito`: the aquatic phase `A`, unmated females `I`, mated females `F` and males
#'   `M`, with egg laying `phi`, capacity `C`, emergence `gamma`, a share `r` of females, mating
#'   `beta` and death rates `muA`, `muI`, `muF` and `muM` (Benedito and Santos 2017).
#'
#' @param name String: the model to return, or `NULL` to list them all.
#' @return A [de_model()]. Without `name`, a data frame with one row per model and the character
#'   columns `name`, `description`, `states` and `parameters`.
#' @export
#' @examples
#' de_catalog()
#' de_catalog("mackey_glass")
de_catalog <- function(name = NULL) {
  if (is.null(name)) {
    return(list_catalog())
  }
  if (!is_string(name)) abort_argument("name", "one string, or NULL", name)
  if (!name %in% names(catalog)) {
    abort_lagfit("argument", sprintf("The catalogue has no model `%s`.", name),
                 suggest_name(name, names(catalog)))
  }
  catalog[[name]]$build()
}

list_catalog <- function() {
  models <- lapply(catalog, function(entry) entry$build())
  data.frame(
    name = names(catalog),
    description = vapply(catalog, `[[`, "", "description"),
    states = vapply(models, function(model) toString(model$states), ""),
    parameters = vapply(models, function(model) toString(model$parameters), ""),
    row.names = NULL
  )
}

# Models are built on request, because parsing needs the compiled engine.
catalog <- list(
  hutchinson = list(
    description = "Delayed logistic growth",
    build = function() de_model(d(X) ~ r * X * (1 - lag(X, tau) / (1000 * K)))
  ),
  mackey_glass = list(
    description = "Delayed feedback in physiology",
    build = function() de_model(d(X) ~ a * lag(X, tau) / (1 + lag(X, tau)^c) - b * X)
  ),
  nicholson = list(
    description = "Blowflies with a maturation delay",
    build = function() de_model(d(N) ~ P * lag(N, tau) * exp(-lag(N, tau) / N0) - delta * N)
  ),
  aphid_kpm = list(
    description = "Aphids limited by their cumulative density",
    build = function() de_model(d(N) ~ lambda * N - delta * integral(N) * N)
  ),
  aphid_gmm = list(
    description = "Aphids limited by a power of their cumulative density",
    build = function() de_model(d(N) ~ lambda * N - delta * integral(N)^s * N)
  ),
  aphid_stages = list(
    description = "Adult and neonate aphids with a spread of maturation times",
    build = function() {
      de_model(
        d(A) ~ maturing - (dA + pA) * A,
        d(N) ~ b * A - (dN + pN) * N - maturing,
        maturing ~ distributed_lag(N, m)
      )
    }
  ),
  sharpshooter = list(
    description = "Eggs and adults of an insect, driven by temperature",
    build = function() {
      de_model(
        d(E) ~ birth * A - (development + dE) * E,
        d(A) ~ lag(development * E, tau) - dA * A,
        development ~ max(0, exp(rho * temperature) - exp(rho * Tu - (Tu - temperature) / Delta) +
                            lambda),
        birth ~ max(0, a0 + a1 * temperature + a2 * temperature^2) /
          max(20, b0 + b1 * temperature + b2 * temperature^2),
        temperature ~ lag(lag(Tmin, 1 / 6) + (lag(Tmax, 2 / 3) - lag(Tmin, 1 / 6)) *
                            (1 + cos(2 * pi * (t - 2 / 3))) / 2, shift)
      )
    }
  ),
  dengue_mosquito = list(
    description = "Life stages of the dengue mosquito",
    build = function() {
      de_model(
        d(A) ~ phi * (1 - A / C) * F - (gamma + muA) * A, # nolint: T_and_F_symbol_linter.
        d(I) ~ r * gamma * A - (beta + muI) * I,
        d(F) ~ beta * I - muF * F, # nolint: T_and_F_symbol_linter.
        d(M) ~ (1 - r) * gamma * A - muM * M
      )
    }
  )
)
