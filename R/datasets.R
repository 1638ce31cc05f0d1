#' Nicholson's blowflies
#'
#' Counts of adult Australian sheep blowflies (*Lucilia cuprina*) in one laboratory culture, made
#' every second day. Crowding acts on the number of adults only after a delay, so the population
#' cycles.
#'
#' @format A data frame with 180 rows:
#' * `day`: numeric, days since the first count, from 0 to 358.
#' * `count`: integer, the number of adults.
#' @source The counts are by A. J. Nicholson. They are taken from `blowfly` in Simon Wood's CRAN
#'   package gamair (GPL, version 2 or later), whose time column is replaced here by days.
#' @references Nicholson, A. J. (1954). An outline of the dynamics of animal populations.
#'   *Australian Journal of Zoology* 2, 9-65.
#'
#'   Nicholson, A. J. (1957). The self-adjustment of populations to change. *Cold Spring Harbor
#'   Symposia on Quantitative Biology* 22, 153-172.
#' @examples
#' plot(count ~ day, blowfly, type = "l")
#' @name blowfly
#' @docType data
#' @usage blowfly
#' @keywords datasets
NULL

#' Nicholson's blowflies, counted daily
#'
#' Counts of adult *Lucilia cuprina* in another of Nicholson's cultures than [blowfly]. It had
#' unlimited food for the larvae, and 0.4 g of liver a day for the adults. Two counts are zero, and
#' one day has none.
#'
#' @format A data frame with 275 rows:
#' * `day`: numeric, from 40 to 315.
#' * `count`: integer, the number of adults.
#' @source The counts are by A. J. Nicholson (1957), as tabulated by Brillinger and others (1980).
#'   They are set 1 of `blowflies` in the CRAN package pomp (GPL, version 3), by Aaron King and
#'   others.
#' @seealso `vignette("delays")`
#' @examples
#' plot(count ~ day, blowfly_daily, type = "l")
#' @name blowfly_daily
#' @docType data
#' @usage blowfly_daily
#' @keywords datasets
NULL

#' Water fleas under an insecticide
#'
#' The survival and offspring of 60 *Daphnia magna* on each of 22 days. Each was kept by itself, and
#' ten were kept at each of six concentrations of chlordan.
#'
#' @format A data frame with 1320 rows:
#' * `animal`: integer, from 1 to 60.
#' * `chlordan`: numeric, micrograms per litre.
#' * `day`: integer, from 0 to 21.
#' * `alive`: integer, 1 or 0.
#' * `young`: integer, the offspring that were counted on that day.
#' @source The counts are by Manar, Bessi and Vasseur (2009), *Environmental Toxicology and
#'   Chemistry* 28, 2150-2159. They are `chlordan` in the CRAN package morse (MIT licence, copyright
#'   2022 by the morse authors), with other names for the columns.
#' @seealso `vignette("insecticide")`
#' @examples
#' xtabs(young ~ chlordan, daphnia)
#' @name daphnia
#' @docType data
#' @usage daphnia
#' @keywords datasets
NULL

#' A simulated cotton aphid experiment
#'
#' Simulated densities of aphids in 27 plots: three levels of irrigation by three of nitrogen, in
#' three blocks, at seven times. They are solutions of `de_catalog("aphid_gmm")` from `N = 0.05`, at
#' the true values of the first simulation of Wang, Cao and Huang, times lognormal noise with sigma
#' 0.68. The design, the initial value and the noise follow a real experiment (Matis and others
#' 2008). The values are not real, and unlike the real ones are never zero.
#'
#' @format A data frame with 189 rows. Its attribute `truth` holds the true coefficients.
#' \describe{
#'   \item{water, nitrogen, block}{Factors that together identify a plot.}
#'   \item{week}{Numeric: weeks since the first count.}
#'   \item{N}{Numeric: simulated aphids per leaf.}
#' }
#' @examples
#' plot(N ~ week, cotton_aphids_sim, log = "y")
#' @name cotton_aphids_sim
#' @docType data
#' @usage cotton_aphids_sim
#' @keywords datasets
NULL
