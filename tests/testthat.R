library(testthat)
library(lagfit)

test_check("lagfit")
