# What the benchmarks share. Each script sources this file, and is run from the top folder.

library(lagfit)
options(lagfit.threads = 1L, width = 120L)

# The median seconds per call of each function. The functions take turns, so that a change in the
# machine's load falls on all alike.
time_together <- function(..., least = 0.1) {
  jobs <- list(...)
  time_calls <- function(job, calls) {
    began <- Sys.time()
    for (i in seq_len(calls)) job()
    as.double(Sys.time() - began, units = "secs") / calls
  }
  first <- vapply(jobs, function(job) {
    used <- system.time(job(), gcFirst = FALSE)
    min(used[["elapsed"]], used[["user.self"]] + used[["sys.self"]])
  }, 1)
  # A call of several seconds is steady enough as it is, and counts only its time on a processor.
  again <- first < 5
  if (!any(again)) {
    return(first)
  }
  rounds <- min(max(12 %/% sum(pmax(first[again], least)), 3L), 21L)
  calls <- ceiling(least / vapply(jobs[again], time_calls, 1, calls = 1L))
  seconds <- matrix(replicate(rounds, mapply(time_calls, jobs[again], calls)), sum(again))
  replace(first, again, apply(seconds, 1L, stats::median))
}

# Compiles C code as R would, and returns the path of the library.
compile_c <- function(name, code) {
  source <- file.path(tempdir(), paste0(name, ".c"))
  writeLines(code, source)
  log <- system2(file.path(R.home("bin"), "R"), c("CMD", "SHLIB", shQuote(source)), stdout = TRUE,
                 stderr = TRUE)
  if (!is.null(attr(log, "status"))) stop(paste(log, collapse = "\n"))
  file.path(tempdir(), paste0(name, .Platform$dynlib.ext))
}

# Also loads it, and returns the name by which deSolve finds it.
load_c <- function(name, code) {
  dyn.load(compile_c(name, code))
  invisible(name)
}

# Builds bench/<name>.cpp with R's compiler and further `arguments`, and returns the program's path.
compile_program <- function(name, arguments) {
  setting <- function(name) {
    system2(file.path(R.home("bin"), "R"), c("CMD config", name), stdout = TRUE)
  }
  program <- file.path(tempdir(), name)
  stopifnot(system(paste(setting("CXX17"), setting("CXX17STD"), setting("CXX17FLAGS"), "-Isrc -o",
                         program, sprintf("bench/%s.cpp", name),
                         paste(arguments, collapse = " "))) == 0L)
  program
}

# Keeps a note for bench/run.R that a peer is left out.
skip_peer <- function(name) {
  cat(name, "is not installed, and is left out.\n")
  path <- Sys.getenv("LAGFIT_BENCH_ROWS")
  if (nzchar(path)) cat(name, "\n", file = paste0(path, ".skipped"), append = TRUE, sep = "")
}

has_peer <- function(...) {
  absent <- Filter(function(name) !nzchar(system.file(package = name)), c(...))
  for (name in absent) skip_peer(name)
  length(absent) == 0L
}

# rxode2 and nlmixr2 need a compiler and a recent R, so they run in a process of their own: that of
# the Rscript in LAGFIT_NLMIXR2_RSCRIPT, or else of this one. The script reads `input` from the file
# that its argument names, and overwrites that with its result. NULL if it has no `package`.
run_apart <- function(script, package, input = NULL) {
  other <- Sys.getenv("LAGFIT_NLMIXR2_RSCRIPT")
  # Another R must not see this one's libraries, and needs its own compiler.
  apart <- if (nzchar(other)) {
    c(paste0(c("R_HOME", "R_LIBS", "R_LIBS_SITE", "R_LIBS_USER", "LD_LIBRARY_PATH"), "="),
      paste0("PATH=", shQuote(paste0(dirname(other), ":", Sys.getenv("PATH")))))
  }
  run <- function(...) {
    system2(if (nzchar(other)) other else file.path(R.home("bin"), "Rscript"), c(...),
            stdout = FALSE, env = as.character(apart))
  }
  look <- sprintf("quit(status = !nzchar(system.file(package = '%s')))", package)
  if (run("-e", shQuote(look)) != 0L) {
    skip_peer(package)
    return(NULL)
  }
  file <- tempfile()
  saveRDS(input, file)
  stopifnot(run(script, file) == 0L)
  readRDS(file)
}

# Stops unless two sides of a comparison reached the same answer.
check_agreement <- function(ours, theirs, tolerance, what) {
  gap <- max(abs(ours / theirs - 1))
  if (!isTRUE(gap <= tolerance)) stop(sprintf("%s: the answers differ by %.2g.", what, gap))
  invisible(gap)
}

# The peak growth of the heap, in MiB, while a fresh R process evaluates `work` after `setup`. Both
# are quoted. It needs Linux with glibc, and is NA elsewhere.
peak_memory <- function(setup, work) {
  if (!grepl("linux-gnu", R.version$platform, fixed = TRUE)) {
    return(NA_real_)
  }
  counter <- compile_c("heap", readLines("bench/heap.c"))
  script <- tempfile(fileext = ".R")
  writeLines(unlist(lapply(as.list(bquote({
    source("bench/common.R")
    .(setup)
    dyn.load(.(counter))
    invisible(gc())
    before <- .C("heap_use", double(2L))[[1L]][[2L]]
    invisible(.(work))
    cat((.C("heap_use", double(2L))[[1L]][[1L]] - before) / 2^20)
  }))[-1L], deparse)), script)
  as.double(system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE,
                    env = paste0("LD_PRELOAD=", counter)))
}

# Prints one row of results, and keeps it for bench/run.R. With `at_most`, the ratio is ours over
# the peer's and is to stay under the target; otherwise it is the peer's over ours, and is to reach
# it.
report <- function(job, beside, ours, peer, target = NA, at_most = FALSE, unit = "s") {
  ratio <- if (at_most) ours / peer else peer / ours
  row <- data.frame(job, beside, ours, peer, unit, ratio, target, at_most, row.names = NULL)
  cat(sprintf("%s | %s | %.3g %s | %.3g %s | %.3gx (target %s%s)\n", job, beside, ours, unit, peer,
              unit, ratio, if (at_most && !is.na(target)) "at most " else "", target))
  path <- Sys.getenv("LAGFIT_BENCH_ROWS")
  if (nzchar(path)) {
    utils::write.table(row, path, append = TRUE, sep = "\t", row.names = FALSE, col.names = FALSE)
  }
  invisible(row)
}

# Replaces the part of bench/RESULTS.md that a script writes.
write_results <- function(lines, script) {
  text <- readLines("bench/RESULTS.md")
  from <- match(sprintf("<!-- bench/%s.R writes from here -->", script), text)
  to <- from + match("<!-- to here -->", text[-seq_len(from)])
  writeLines(c(text[seq_len(from)], "", lines, "", text[to:length(text)]), "bench/RESULTS.md")
}
