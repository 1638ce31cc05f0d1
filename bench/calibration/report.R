# The tables of the calibration, and what makes it fail.

markdown_table <- function(table) {
  cells <- rbind(names(table), ifelse(vapply(table, is.character, NA), "---", "--:"),
                 vapply(table, format, character(nrow(table)), trim = TRUE, justify = "none"))
  c(paste("|", apply(cells, 1L, paste, collapse = " | "), "|"), "")
}

percent <- function(x) round(100 * x, 1L)

# A row for each design and their mean, with a column for each kind of error.
by_design <- function(coverage, column, scale = percent) {
  cells <- tapply(coverage[[column]], lapply(coverage[c("design", "errors")], function(x) {
    factor(x, unique(x))
  }), mean)
  data.frame(design = c(rownames(cells), "mean"), scale(rbind(cells, colMeans(cells))))
}

report_calibration <- function(placebos, coverage, count) {
  c(
    if (!is.null(placebos)) {
      c(sprintf("Placebos that are significant at 5%%, in percent of %d deals:", count), "",
        markdown_table(cbind(placebos[1:2], percent(placebos[-(1:2)]))))
    },
    if (!is.null(coverage)) {
      clean <- coverage[coverage$errors == "clean", ]
      c(sprintf("Coverage of 95%% intervals, in percent of %d simulated data sets:", count), "",
        markdown_table(by_design(coverage, "coverage")),
        "The same for the textbook's intervals, over all designs:", "",
        markdown_table(utils::tail(by_design(coverage, "textbook"), 1L)),
        "The median width over the textbook's, and the power that is kept with clean errors:", "",
        markdown_table(cbind(by_design(coverage, "width", function(x) round(x, 2L)),
                             power = percent(c(clean$power, mean(clean$power))))))
    }
  )
}

write_calibration <- function(lines, path = "bench/calibration/README.md") {
  old <- readLines(path)
  writeLines(c(old[seq_len(match("## Results", old))], "", utils::head(lines, -1L)), path)
}

# A figure fails if it is beyond its limit by over 2.5 standard errors of simulation.
calibration_faults <- function(placebos, coverage, count) {
  slack <- function(rate, sets = count) 2.5 * sqrt(rate * (1 - rate) / sets)
  tests <- as.matrix(placebos[c("interval", "term", "nested")] %||% matrix(0, 0L, 3L))
  means <- if (!is.null(coverage)) tapply(coverage$coverage, coverage$errors, mean)
  sets <- count * length(unique(coverage$design))
  c(sprintf("Placebos are significant too often in %s.",
            placebos$experiment[rowSums(tests > 0.08 + slack(0.08)) > 0]),
    sprintf("Placebos are significant too seldom in %s.",
            placebos$experiment[rowSums(tests < 0.02 - slack(0.02)) > 0]),
    sprintf("Intervals cover too seldom on average under the errors `%s`.",
            names(which(means < 0.9 - slack(0.9, sets)))),
    sprintf("Intervals cover too seldom in %s.",
            paste(coverage$design, coverage$errors)[coverage$coverage < 0.8 - slack(0.8)]),
    if (isTRUE(stats::median(coverage$width[coverage$errors == "clean"]) > 1.2)) {
      "Intervals are too wide under clean errors."
    })
}

report_forecasts <- function(forecasts, count) {
  if (is.null(forecasts)) {
    return(NULL)
  }
  is_real <- forecasts$kind != "simulated"
  with_mean <- function(rows) {
    table <- rbind(rows, data.frame(kind = "", source = "mean", t(colMeans(rows[-(1:2)]))))
    table$points[[nrow(table)]] <- sum(rows$points)
    table[c("coverage", "stated")] <- percent(table[c("coverage", "stated")])
    table[c("log_score", "stated_score")] <- round(table[c("log_score", "stated_score")], 2L)
    table
  }
  c(
    if (any(is_real)) {
      c("Real observations that 95% prediction bands hold, in percent, and their mean log score:",
        "",
        markdown_table(with_mean(forecasts[is_real, ])))
    },
    if (!all(is_real)) {
      c(sprintf("The same for %d data sets that are simulated from each fit:", count %/% 5L), "",
        markdown_table(with_mean(forecasts[!is_real, ])[c("source", "points", "coverage")]))
    }
  )
}

# Points of one forecast are not independent, so a limit allows for a quarter as many.
forecast_faults <- function(forecasts) {
  if (is.null(forecasts)) {
    return(NULL)
  }
  slack <- function(rate, points) 2.5 * sqrt(4 * rate * (1 - rate) / points)
  real <- forecasts[forecasts$kind != "simulated", ]
  simulated <- forecasts[forecasts$kind == "simulated", ]
  c(sprintf("Forecasts miss too often in %s.",
            real$source[real$coverage < 0.8 - slack(0.8, real$points)]),
    if (isTRUE(mean(real$coverage) < 0.9 - slack(0.9, sum(real$points)))) {
      "Real forecasts miss too often."
    },
    if (isTRUE(mean(real$log_score) < mean(real$stated_score))) {
      "Forecasts score worse than those of the stated model."
    },
    if (isTRUE(abs(mean(simulated$coverage) - 0.95) > 0.03 + slack(0.95, sum(simulated$points)))) {
      "Forecasts of simulated data are not calibrated."
    })
}
