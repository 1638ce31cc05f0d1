#' Daily temperatures in Badajoz
#'
#' Real daily minima and maxima for the eleven years 2002 to 2012, with no gaps, at a weather
#' station in south-western Spain. The climate is Mediterranean.
#'
#' @format A data frame with 4018 rows:
#' * `date`: a `Date`.
#' * `tmin`, `tmax`: numeric, degrees Celsius.
#' @source `tempb` in Tarn Duong's CRAN package ks (GPL, version 2 or 3), which has them from the
#'   Global Historical Climatology Network.
#' @references Menne, M. J., Durre, I., Vose, R. S., Gleason, B. E. and Houston, T. (2012). An
#'   overview of the Global Historical Climatology Network-Daily database. *Journal of Atmospheric
#'   and Oceanic Technology*.
#' @examples
#' plot(tmax ~ date, badajoz_temperature, type = "l")
#' @name badajoz_temperature
#' @docType data
#' @usage badajoz_temperature
#' @keywords datasets
NULL

#' Western spruce budworms by stage
#'
#' Twelve samples of *Choristoneura freemani*, each counted by stage of development.
#'
#' @format A data frame with 12 rows:
#' * `ddeg`: the degree-days at the sample.
#' * `total`: the number of insects in it.
#' * `stage1` to `stage7`: the numbers in five larval instars, of pupae, and of adults.
#' @source `budworm` in Thomas Yee's CRAN package VGAM (GPL, version 3), which has the counts from
#'   Candy (1990).
#' @seealso `vignette("sharpshooter")`
#' @examples
#' budworm
#' @name budworm
#' @docType data
#' @usage budworm
#' @keywords datasets
NULL

#' Simulated surveys of glassy-winged sharpshooters
#'
#' Simulated counts of eggs and adults at 271 fortnightly surveys. The design is that of Meade and
#' others (2018); the counts are not real.
#'
#' The first 22 surveys are a yearly wave with noise, and serve as the history. The rest are the
#' mean of `de_catalog("sharpshooter")` under [badajoz_temperature], over independent densities of
#' the birth parameter `a1` and the delay `tau`. The noise is normal, with a standard deviation of
#' `sigma * mean^power`, and counts are rounded and cut at zero.
#'
#' @format A data frame with 271 rows:
#' * `date`: a `Date`.
#' * `eggs`, `adults`: numeric, simulated counts.
#'
#' Its attribute `truth` holds the two densities, `power` and `sigma` the noise, and `parameters`
#' the other values. Those are the published ones, except that `dA` is 0.0125 in place of 0.02, at
#' which the population would all but die out under these temperatures.
#' @inherit de_aggregate references
#' @seealso `vignette("sharpshooter")`
#' @examples
#' plot(adults ~ date, sharpshooter_sim)
#' plot(attr(sharpshooter_sim, "truth")$tau)
#' @name sharpshooter_sim
#' @docType data
#' @usage sharpshooter_sim
#' @keywords datasets
NULL
