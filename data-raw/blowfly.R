# Builds data/blowfly.rda from the CRAN package gamair. Run it from the top folder:
#   Rscript data-raw/blowfly.R

source("tools/dependencies.R")
install_missing("gamair")

original <- new.env()
utils::data("blowfly", package = "gamair", envir = original)

# gamair's own `day` runs from 0.5 to 90 and is not in days: the counts were made 2 days apart.
count <- as.integer(original$blowfly$pop)
stopifnot(length(count) == 180L, all(count == original$blowfly$pop))
blowfly <- data.frame(day = 2 * (seq_along(count) - 1), count = count)

save(blowfly, file = "data/blowfly.rda", compress = "bzip2", version = 3)
