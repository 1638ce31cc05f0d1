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

#' A simulated cotton aphid experiment
#'
#' Simulated densities of aphids in 27 plots: three levels of irrigation by three of nitrogen, in
#' three blocks, at seven times. They are solutions of `de_catalog("aphid_gmm")` from `N = 0.2`, at
#' the true values of the first simulation of Wang, Cao and Huang, times lognormal noise with sigma
#' 0.22. The design is that of a real experiment (Matis and others 2008); the values are not real.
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
