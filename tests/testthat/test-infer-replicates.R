all_replicated <- function(threads) {
  fit <- fit_sigmoid(method = "profiling", control = de_control(threads = threads))
  list(de_bootstrap(fit, 12, seed = 1)$estimates,
       de_study(fit, replicates = 6, intervals = "bootstrap", bootstrap = 4, seed = 1),
       anova(update(fit, fixed = c(K = 100)), fit, test = "bootstrap", replicates = 12, seed = 1))
}

test_that("the numbers are the same for any thread count and plan", {
  wanted <- all_replicated(1L)
  expect_identical(all_replicated(2L), wanted)
  skip_unless_installed()
  old <- future::plan(future::multisession, workers = 2L)
  withr::defer(future::plan(old))
  expect_identical(all_replicated(2L), wanted)
  where <- function(seeds, job) list(Sys.getpid())
  environment(where) <- baseenv()
  workers <- unlist(run_replicates(1:8, where, list(threads = 1L)))
  expect_length(setdiff(workers, Sys.getpid()), 2L)
})

test_that("calls work in forked children", {
  skip_on_os("windows")
  wanted <- all_replicated(2L)
  expect_identical(parallel::mclapply(1:2, all_replicated, mc.cores = 2L), list(wanted, wanted))
})

test_that("more threads than cores or tasks give the same numbers", {
  skip_on_cran()
  expect_identical(all_replicated(9L), all_replicated(1L))
})

test_that("the random stream and the options are left as R's conventions expect", {
  fit <- fit_growth(method = "profiling")
  # In a session that has no seed yet, local_seed() does not put the kind of generator back.
  kind <- RNGkind()[[1L]]
  withr::defer(RNGkind(kind))
  withr::local_seed(1, .rng_kind = "L'Ecuyer-CMRG")
  state <- function() list(globalenv()$.Random.seed, RNGkind(), options())
  before <- state()
  de_fit(growth_model(), growth_data())
  de_bootstrap(fit, 3, seed = 2)
  simulate(fit, seed = 2)
  predict(fit, times = 25, interval = "prediction")
  expect_identical(state(), before)
  first <- de_bootstrap(fit, 3)$estimates
  expect_false(identical(de_bootstrap(fit, 3)$estimates, first))
  set.seed(1)
  expect_identical(de_bootstrap(fit, 3)$estimates, first)
  rm(".Random.seed", envir = globalenv())
  de_bootstrap(fit, 3, seed = 2)
  expect_null(globalenv()$.Random.seed)
  expect_identical(RNGkind(), before[[2L]])
})

test_that("long work reports its progress to progressr", {
  fit <- fit_growth()
  count_updates <- function(code) {
    updates <- 0L
    count <- function(progress) updates <<- updates + (progress$type == "update")
    progressr::with_progress(withCallingHandlers(code, progression = count),
                             handlers = progressr::handler_void(), enable = TRUE)
    updates
  }
  expect_identical(count_updates(de_bootstrap(fit, 40, seed = 1)), 4L)
  expect_identical(count_updates(profile(fit)), 2L)
  expect_identical(count_updates(de_study(fit, replicates = 8, seed = 1)), 4L)
})

test_that("Ctrl-C stops a long bootstrap, and leaves the session usable", {
  skip_unless_installed()
  skip_on_os("windows")
  begun <- withr::local_tempfile()
  child <- callr::r_bg(function(fit, begun) {
    stopped <- tryCatch(interrupt = function(condition) "interrupted", {
      lagfit::de_bootstrap(fit, 2)
      file.create(begun)
      lagfit::de_bootstrap(fit, 1e6)
    })
    list(stopped, lagfit::de_bootstrap(fit, 2, seed = 1)$estimates)
  }, list(fit_flies(), begun))
  withr::defer(child$kill())
  while (child$is_alive() && !file.exists(begun)) Sys.sleep(0.05)
  Sys.sleep(1.5)
  child$interrupt()
  child$wait(120000L)
  expect_identical(child$get_result(),
                   list("interrupted", de_bootstrap(fit_flies(), 2, seed = 1)$estimates))
})
