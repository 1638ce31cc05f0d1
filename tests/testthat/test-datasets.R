test_that("blowfly has a count for every second day", {
  expect_named(blowfly, c("day", "count"))
  expect_equal(blowfly$day, seq(0, 358, by = 2))
  expect_true(all(blowfly$count > 0))
})

test_that("blowfly equals the reference copy", {
  folder <- Sys.getenv("LAGFIT_REFERENCE_DATA")
  skip_if(!nzchar(folder), "LAGFIT_REFERENCE_DATA is not set")
  expect_equal(blowfly, utils::read.csv(file.path(folder, "blowfly.csv")))
})

test_that("the temperatures cover the simulated surveys, without gaps", {
  expect_equal(badajoz_temperature$date, seq(as.Date("2002-01-01"), as.Date("2012-12-31"), 1))
  expect_true(all(badajoz_temperature$tmin <= badajoz_temperature$tmax))
  expect_equal(sharpshooter_sim$date, as.Date("2002-03-13") + 14 * (0:270))
  expect_true(all(sharpshooter_sim[c("eggs", "adults")] >= 0))
})
