# A fit must not depend on how its input is written down. Each case is a random experiment: doses
# into a hidden depot `G`, which feeds the observed `A`, which feeds the observed `B`.

random_case <- function(seed) {
  withr::with_seed(seed, {
    truth <- c(ka = 1.5, k1 = 0.4, k2 = 0.15) * exp(runif(3L, -0.2, 0.2))
    ids <- c("north", "south", "west")
    t0 <- setNames(-runif(3L), ids)
    events <- data.frame(id = rep(ids, 2L), var = "G", time = c(t0, runif(3L, 3, 6)),
                         value = runif(6L, 5, 15), method = "add")
    equations <- list(d(G) ~ -ka * G, d(A) ~ f * ka * G - k1 * A, d(B) ~ g * k1 * A - k2 * B)
    data <- do.call(rbind, lapply(ids, function(id) {
      solved <- de_solve(de_model(equations), c(t0[[id]], sort(runif(12L, 0.1, 12))),
                         c(truth, f = 1, g = 1, G = 0, A = 0, B = 0),
                         events = events[events$id == id, -1L])[-1L, ]
      data.frame(id, warm = id == "south", time = solved$time,
                 A = solved$A * exp(rnorm(12L, 0, 0.05)), B = solved$B + rnorm(12L, 0, 0.1))
    }))
    list(equations = equations, data = data, events = events, t0 = t0, unit = "id",
         start = c(ka = 1, k1 = 0.3, k2 = 0.1), fixed = c(f = 1, g = 1, G = 0, A = 0, B = 0),
         lower = c(ka = 0, k1 = 0, k2 = 0), observe = c(A = "A", B = "B"),
         noise = list(A = "lognormal", B = "normal"), effects = list(k1 ~ warm, k2 ~ warm))
  })
}

fit_case <- function(case) {
  do.call(de_fit, c(list(de_model(case$equations)), case[names(case) != "equations"]))
}

# The estimates agree to a hundredth of a standard error, once divided by `scale`.
expect_same_fit <- function(found, wanted, scale = 1, log_jacobian = 0) {
  labels <- names(coef(wanted))
  error <- sqrt(diag(vcov(wanted)))
  expect_lt(max(abs(coef(found)[labels] / scale - coef(wanted)) / error), 0.01)
  expect_same(sqrt(diag(vcov(found)))[labels] / scale, error, 0.01)
  expect_lt(abs(logLik(found) + log_jacobian - logLik(wanted)), 0.01)
}

shuffle <- function(x) {
  if (is.data.frame(x)) x[sample(nrow(x)), sample(ncol(x))] else x[sample(length(x))]
}

test_that("the order of equations, rows, columns and named elements does not matter", {
  for (seed in 1:4) {
    case <- random_case(seed)
    expect_same_fit(fit_case(withr::with_seed(seed, lapply(case, shuffle))), fit_case(case))
  }
})

test_that("nor does it to the methods that use splines", {
  for (method in list(profiling(weight = 1e4), two_step())) for (seed in 1:2) {
    fit <- function(order) {
      found <- suppressWarnings(classes = "lagfit_warning_solution", de_fit(
        de_model(order(list(d(A) ~ -k1 * A, d(B) ~ k1 * A - k2 * B))), order(chain_data()),
        order(c(k1 = 0.4, k2 = 0.3)), method = method
      ))
      coef(found)[c("k1", "k2")]
    }
    expect_same(withr::with_seed(seed, fit(function(x) rev(shuffle(x)))), fit(identity), 1e-3)
  }
})

test_that("the unit of each state does not matter, whether or not it is observed", {
  for (seed in 1:4) {
    case <- scaled <- random_case(seed)
    size <- withr::with_seed(seed, setNames(10^runif(3L, -9, 9), c("G", "A", "B")))
    scaled$events$value <- size[["G"]] * case$events$value
    scaled$data[c("A", "B")] <- Map(`*`, case$data[c("A", "B")], size[c("A", "B")])
    scaled$fixed[c("f", "g")] <- size[c("A", "B")] / size[c("G", "A")]
    expect_same_fit(fit_case(scaled), fit_case(case),
                    log_jacobian = nrow(case$data) * sum(log(size[c("A", "B")])))
  }
})

test_that("the unit and the origin of time do not matter", {
  for (seed in 1:4) {
    case <- moved <- random_case(seed)
    size <- withr::with_seed(seed, 10^runif(1L, -6, 6))
    move <- function(time) size * (time + 1000 * seed)
    moved$data$time <- move(case$data$time)
    moved$events$time <- move(case$events$time)
    moved$t0 <- move(case$t0)
    moved$start <- case$start / size
    expect_same_fit(fit_case(moved), fit_case(case), 1 / size)
  }
})

test_that("the spelling of labels and of columns does not matter", {
  spellings <- list(c("z", "Y", "x x"), c("\u6c60", "\u00c9tang", "Pr\u00e9"), c(10, 9, 1e5),
                    factor(c("b", "c", "a"), c("c", "unused", "a", "b")), c("1, 2", "1", "2"))
  case <- random_case(1L)
  wanted <- fit_case(case)
  for (labels in spellings) {
    other <- case
    respell <- function(id) labels[match(id, names(case$t0))]
    other$data$id <- respell(case$data$id)
    other$events$id <- respell(case$events$id)
    names(other$t0) <- labels
    names(other$data)[c(1L, 4L)] <- c("the site", "A (mg/l)")
    names(other$events)[[1L]] <- other$unit <- "the site"
    other$observe[["A"]] <- "A (mg/l)"
    found <- fit_case(other)
    expect_same_fit(found, wanted)
    expect_same(predict(found, other$data[c("the site", "time")])$B,
                predict(wanted, case$data[c("id", "time")])$B)
  }
})
