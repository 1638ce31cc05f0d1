two_sites <- function(labels = c("Field", "Pond")) {
  rbind(cbind(growth_data(), site = labels[[1L]]), cbind(growth_data(0.4), site = labels[[2L]]))
}

test_that("labels of undeclared encoding work in any locale", {
  wanted <- fit_growth(two_sites(), unit = "site", effects = r ~ site)
  labels <- c("Pr\u00e9", "\u00c9tang")
  for (locale in c(Sys.getlocale("LC_CTYPE"), "C")) for (encoding in c("UTF-8", "latin1")) {
    withr::local_locale(c(LC_CTYPE = locale))
    read <- vapply(iconv(labels, "UTF-8", encoding, toRaw = TRUE), rawToChar, "")
    fit <- fit_growth(two_sites(read), unit = "site", effects = r ~ site)
    expect_same(coef(fit), coef(wanted))
    expect_same(predict(fit, data.frame(site = labels, time = 3))$N, predict(wanted, times = 3)$N)
  }
})

test_that("t0 is matched by name", {
  fit <- function(t0) coef(fit_growth(two_sites(), unit = "site", t0 = t0), by = "unit")
  expect_identical(fit(c(Pond = -3, Field = 0)), fit(c(0, -3)))
  expect_refusal(fit(c(pond = -3, Field = 0)), "argument", "The units are `Field` and `Pond`")
  expect_refusal(fit(c(Pond = -3)), "argument", "each unit once")
})

test_that("labels and columns that nearly match are refused, or get a warning", {
  expect_error(fit_growth(two_sites(c("a", "A ")), unit = "site"), class = "lagfit_error_label")
  alike <- list(c("Pr\u00e9", "Pre\u0301"), c("Pond", "Pond."), c("A1", "\uff21\uff11"), c("a", ""))
  for (labels in alike) {
    expect_error(fit_growth(two_sites(labels), unit = "site"), class = "lagfit_error_label")
  }
  expect_silent(fit_growth(two_sites(c("Pr\u00e9", "Pr\u00e8")), unit = "site"))
  expect_error(check_alike_columns("B", c("x", "b ")), "`b `", class = "lagfit_error_column")
  fit <- fit_growth(two_sites(), unit = "site")
  for (site in c("pond", "Pond ")) {
    expect_error(predict(fit, data.frame(site, time = 5)), class = "lagfit_error_label")
  }
  expect_warning(predict(fit, data.frame(site = NA, time = 5)), class = "lagfit_warning_label")
  expect_warning(fit_growth(two_sites(c("AA", "Aa")), unit = "site"),
                 class = "lagfit_warning_label")
  expect_refusal(fit_growth(transform(growth_data(), site = ifelse(time < 5, "a", "A")),
                            unit = "site"),
                 "label", "`A` and `a`")
  expect_silent(predict(fit, data.frame(site = "Lake", time = 5)))
  expect_warning(predict(fit, data.frame(time = 5, N = 1)), "`N`", class = "lagfit_warning_column")
  expect_silent(augment(fit, newdata = data.frame(site = "Pond", time = 5, N = 1)))
})

test_that("accented names of columns work in any encoding and locale", {
  wanted <- fit_jars(r ~ food)
  names <- c("bo\u00eete", "r\u00e9gime", "dur\u00e9e", "densit\u00e9")
  undeclared <- function(x, to) vapply(iconv(x, "UTF-8", to, toRaw = TRUE), rawToChar, "")
  readers <- list(identity, function(x) iconv(x, "UTF-8", "latin1"),
                  function(x) undeclared(x, "UTF-8"), function(x) undeclared(x, "latin1"))
  for (locale in c(Sys.getlocale("LC_CTYPE"), "C")) for (read in readers) {
    withr::local_locale(c(LC_CTYPE = locale))
    typed <- undeclared(names, if (l10n_info()[["Latin-1"]]) "latin1" else "UTF-8")
    data <- transform(jar_data()[c("jar", "food", "time", "N")], jar = read(paste0("\u00e9", jar)))
    events <- setNames(list("\u00e93", "N", 1, 1, "multiply"), c(names[[1L]], needed_event_columns))
    fit <- fit_growth(setNames(data, read(names)), unit = typed[[1L]], time = typed[[3L]],
                      observe = c(N = typed[[4L]]), events = events,
                      effects = eval(call("~", quote(r), as.name(typed[[2L]]))))
    expect_same(coef(fit), coef(wanted))
    expect_same(predict(fit, setNames(list2DF(list("\u00e93", 2)), names[c(1L, 3L)]))$N,
                predict(wanted, data.frame(jar = 3, time = 2))$N)
    for (type in c("fit", "residuals", "effects")) expect_silent(plot(fit, type))
  }
})
