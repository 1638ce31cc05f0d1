# Installs what is missing. Each argument is a field of DESCRIPTION or the name of a package.

source("tools/dependencies.R")

arguments <- commandArgs(trailingOnly = TRUE)
is_field <- arguments %in% c("Depends", "Imports", "LinkingTo", "Suggests")
install_missing(arguments[!is_field], arguments[is_field])
