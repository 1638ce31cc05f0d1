test_that("the listing describes the models that are returned", {
  listing <- de_catalog()
  expect_named(listing, c("name", "description", "states", "parameters"))
  for (i in seq_len(nrow(listing))) {
    model <- de_catalog(listing$name[[i]])
    expect_s3_class(model, "de_model")
    expect_equal(toString(model$parameters), listing$parameters[[i]])
  }
  expect_equal(listing$states[listing$name == "dengue_mosquito"], "A, I, F, M")
})

test_that("models use the names of their sources", {
  expect_setequal(de_catalog("hutchinson")$parameters, c("r", "K", "tau"))
  expect_setequal(de_catalog("mackey_glass")$parameters, c("a", "b", "c", "tau"))
  expect_setequal(de_catalog("nicholson")$parameters, c("P", "N0", "delta", "tau"))
  expect_equal(de_catalog("aphid_kpm")$parameters, c("lambda", "delta"))
  expect_equal(de_catalog("aphid_gmm")$parameters, c("lambda", "delta", "s"))
  expect_equal(de_catalog("dengue_mosquito")$parameters,
               c("phi", "C", "gamma", "muA", "r", "beta", "muI", "muF", "muM"))
})

test_that("an unknown name gets a suggestion", {
  expect_error(de_catalog("hutchinsen"), "Did you mean `hutchinson`",
               class = "lagfit_error_argument")
  expect_error(de_catalog(1), "one string", class = "lagfit_error_argument")
})
