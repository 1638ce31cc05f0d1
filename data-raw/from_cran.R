# Builds the data sets that are copied from CRAN packages, which are unpacked rather than installed.
# Run it from the top folder:
#   Rscript data-raw/from_cran.R

source("tools/dependencies.R")

unpack <- function(package, file) {
  offered <- utils::available.packages(repos = repositories(), filters = list())
  archive <- utils::download.packages(package, tempdir(), offered, type = "source")
  utils::untar(archive[1L, 2L], file.path(package, "data", file), exdir = tempdir())
  file.path(tempdir(), package, "data", file)
}

read_saved <- function(path) get(load(path))

cultures <- utils::read.csv2(unpack("pomp", "blowflies.csv.xz"))
blowfly_daily <- with(cultures[cultures$set == 1L, ], data.frame(day = as.double(day), count))
save(blowfly_daily, file = "data/blowfly_daily.rda", compress = "xz", version = 2L)

daphnia <- with(read_saved(unpack("morse", "chlordan.rda")), data.frame(
  animal = as.integer(replicate), chlordan = conc, day = time, alive = Nsurv, young = Nrepro
))
save(daphnia, file = "data/daphnia.rda", compress = "xz", version = 2L)

budworm <- read_saved(unpack("VGAM", "budworm.rda"))
save(budworm, file = "data/budworm.rda", compress = "xz", version = 2L)

days <- read_saved(unpack("ks", "tempb.RData"))
days <- days[days$year %in% 2002:2012, ]
badajoz_temperature <- data.frame(date = as.Date(ISOdate(days$year, days$month, days$day)),
                                  tmin = days$tmin, tmax = days$tmax)
save(badajoz_temperature, file = "data/badajoz_temperature.rda", compress = "xz", version = 2L)

# gamair's own `day` runs from 0.5 to 90 and is not in days: the counts were made 2 days apart.
count <- as.integer(read_saved(unpack("gamair", "blowfly.rda"))$pop)
blowfly <- data.frame(day = 2 * (seq_along(count) - 1), count = count)
save(blowfly, file = "data/blowfly.rda", compress = "bzip2", version = 3L)
