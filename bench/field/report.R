# Tables of the results.

tally <- function(rows) {
  c(nrow(rows), table(factor(rows$verdict, c("right", "warned", "silent"))), sum(rows$false_alarm),
    sprintf("%.2f", c(sum(rows$seconds), max(rows$seconds, 0))))
}

tally_names <- c("fits", "right", "warned", "silent", "alarms", "time", "longest")

both_tallies <- function(rows) {
  c(tally(rows[rows$start == "none", ]), tally(rows[rows$start == "rough", ]))
}

print_line <- function(name, cells) {
  cells <- sprintf(rep(c("%4s", "%5s", "%6s", "%6s", "%6s", "%7s", "%7s"), 2L), cells)
  cat(sprintf("%-26s", name), cells[1:7], "|", cells[8:14], "\n")
}

print_heading <- function() {
  cat(sprintf("%-26s %-47s | %s\n", "", "no start", "rough start"))
  print_line("problem", rep(tally_names, 2L))
}

print_rows <- function(title, rows, columns) {
  if (nrow(rows) > 0L) {
    cat(sprintf("\n%s (%d):\n", title, nrow(rows)))
    rows$seconds <- round(rows$seconds, 2L)
    rows$gap <- formatC(rows$gap, 3L, format = "g")
    print(rows[c("problem", "curve", "start", columns)], row.names = FALSE, right = FALSE)
  }
}

print_details <- function(rows) {
  better <- !is.na(rows$gap) & rows$gap < -0.05
  print_rows("Not right", rows[rows$verdict != "right", ],
             c("verdict", "fault", "reference", "gap", "warnings", "seconds"))
  print_rows("False alarms", rows[rows$false_alarm, ], "warnings")
  print_rows("Better than the reference, which needs improving",
             rows[better & !rows$other_sign, ], c("reference", "gap"))
  print_rows("The budget ran out", rows[rows$ran_out, ], "seconds")
  print_rows("Over 2 s", rows[rows$seconds > 2, ], "seconds")
}

# The default beside trajectory matching, on the fits that both made.
print_trajectory <- function(default, trajectory) {
  both <- merge(default, trajectory, c("problem", "curve", "start"), sort = FALSE)
  line <- function(rows, name) {
    data.frame(problem = name, fits = nrow(rows), right = sum(rows$verdict.y == "right"),
               warned = sum(rows$verdict.y == "warned"), silent = sum(rows$verdict.y == "silent"),
               time = round(sum(rows$seconds.y), 2L), default = round(sum(rows$seconds.x), 2L),
               ratio = round(sum(rows$seconds.x) / sum(rows$seconds.y), 2L))
  }
  parts <- split(both, factor(both$problem, unique(both$problem)))
  cat("\nTrajectory matching, with the default's time and its ratio to this:\n")
  print(do.call(rbind, c(Map(line, parts, names(parts)), list(line(both, "total")))),
        row.names = FALSE)
}

headline <- function(rows) {
  count <- function(verdict) sum(rows$verdict == verdict)
  sprintf(paste("%d fits of %d problems: %.1f%% right, %d warned, %d silently wrong, %d false",
                "alarms. The budget ran out in %.1f%%."),
          nrow(rows), length(unique(rows$problem)), 100 * count("right") / nrow(rows),
          count("warned"), count("silent"), sum(rows$false_alarm), 100 * mean(rows$ran_out))
}

# Replaces the marked part of the README.
write_readme <- function(rows, path = "bench/field/README.md") {
  line <- function(cells) paste("|", paste(cells, collapse = " | "), "|")
  parts <- c(split(rows, factor(rows$problem, unique(rows$problem))), list(total = rows))
  cpu <- if (file.exists("/proc/cpuinfo")) readLines("/proc/cpuinfo")
  cpu <- c(sub(".*: ", "", grep("^model name", cpu, value = TRUE)), R.version$platform)[[1L]]
  results <- c(
    headline(rows), "",
    sprintf("From `make field` with lagfit %s and R %s, on one thread of %s.",
            utils::packageVersion("lagfit"), getRversion(), cpu),
    "The first seven columns are for no start, and the rest for a rough one. Times are in seconds.",
    "", line(c("problem", rep(tally_names, 2L))), line(c("---", rep("--:", 14L))),
    mapply(function(part, name) line(c(name, both_tallies(part))), parts, names(parts))
  )
  text <- readLines(path)
  from <- match("<!-- bench/field/run.R writes from here -->", text)
  to <- match("<!-- to here -->", text)
  writeLines(c(text[seq_len(from)], "", results, "", text[to:length(text)]), path)
}
