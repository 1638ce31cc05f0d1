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
