# Prints compiler flags that mark the headers of R and of linked packages as system headers, so
# that warnings are about this package's code only.

folders <- vapply(c("Rcpp", "RcppEigen", "RcppParallel"), function(package) {
  system.file("include", package = package, mustWork = TRUE)
}, "")
cat(paste("-isystem", c(R.home("include"), folders)))
