test_that("blowfly has a count for every second day", {
  expect_named(blowfly, c("day", "count"))
  expect_equal(blowfly$day, seq(0, 358, by = 2))
  expect_true(all(blowfly$count > 0))
})

test_that("the real data equal their reference copies", {
  folder <- Sys.getenv("LAGFIT_REFERENCE_DATA")
  skip_if(!nzchar(folder), "LAGFIT_REFERENCE_DATA is not set")
  expect_equal(blowfly, utils::read.csv(file.path(folder, "blowfly.csv")))
  expect_equal(blowfly_daily, utils::read.csv(file.path(folder, "blowfly_culture1.csv")))
  expect_equal(budworm, utils::read.csv(file.path(folder, "budworm.csv")))
  expect_equal(daphnia[c(2:5, 1L)], utils::read.csv(file.path(folder, "chlordan.csv")),
               ignore_attr = TRUE)
})

test_that("the temperatures cover the simulated surveys, without gaps", {
  expect_equal(badajoz_temperature$date, seq(as.Date("2002-01-01"), as.Date("2012-12-31"), 1))
  expect_true(all(badajoz_temperature$tmin <= badajoz_temperature$tmax))
  expect_equal(sharpshooter_sim$date, as.Date("2002-03-13") + 14 * (0:270))
  expect_true(all(sharpshooter_sim[c("eggs", "adults")] >= 0))
})
