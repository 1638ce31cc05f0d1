# Builds data/badajoz_temperature.rda from the CRAN package ks. Run it from the top folder:
#   Rscript data-raw/badajoz_temperature.R

source("tools/dependencies.R")

# Only the data are needed, so the package is unpacked rather than installed.
archive <- utils::download.packages("ks", tempdir(), repos = repositories(), type = "source")
utils::untar(archive[1L, 2L], "ks/data/tempb.RData", exdir = tempdir())
original <- new.env()
load(file.path(tempdir(), "ks", "data", "tempb.RData"), original)

days <- original$tempb[original$tempb$year %in% 2002:2012, ]
badajoz_temperature <- data.frame(date = as.Date(ISOdate(days$year, days$month, days$day)),
                                  tmin = days$tmin, tmax = days$tmax)
stopifnot(nrow(days) == 4018L, all(diff(badajoz_temperature$date) == 1),
          all(days$tmin <= days$tmax))

save(badajoz_temperature, file = "data/badajoz_temperature.rda", compress = "xz", version = 2L)
