# Rscript fit_tmb.R FOLDER: fit sca.cpp to the arrays in FOLDER/data, and write FOLDER/fit.txt.
# Each array is a file of its dimensions on one line and its values on the next.
suppressMessages(library(TMB))
setwd(commandArgs(trailingOnly = TRUE)[1])
invisible(compile("sca.cpp", flags = "-O2"))
dyn.load(dynlib("sca"))

read_array <- function(name) {
  path <- file.path("data", name)
  shape <- scan(path, nlines = 1, quiet = TRUE)
  values <- scan(path, skip = 1, quiet = TRUE)
  if (length(shape) > 1) array(values, shape) else values
}
inputs <- sapply(list.files("data"), read_array, simplify = FALSE)

refit <- function() {
  started <- Sys.time()
  model <- MakeADFun(inputs[names(inputs) != "x"], inputs["x"], DLL = "sca", silent = TRUE)
  fit <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 1e4, eval.max = 1e4))
  seconds <- as.numeric(Sys.time() - started, units = "secs")
  c(seconds, fit$objective, sum(model$report(fit$par)$numbers[-1]))
}
runs <- replicate(3, refit())
writeLines(format(apply(runs, 1, median), digits = 17), "fit.txt")
