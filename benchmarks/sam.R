# Rscript sam.R FOLDER: fit sam.cpp to the arrays in FOLDER/data, and write FOLDER/fit.txt.
# Each array is a file of its dimensions on one line and its values on the next.
suppressMessages(library(TMB))
setwd(commandArgs(trailingOnly = TRUE)[1])
invisible(compile("sam.cpp", flags = "-O2", framework = "TMBad"))
dyn.load(dynlib("sam"))

read_array <- function(name) {
  path <- file.path("data", name)
  shape <- scan(path, nlines = 1, quiet = TRUE)
  values <- scan(path, skip = 1, quiet = TRUE)
  if (length(shape) > 1) array(values, shape) else values
}
inputs <- sapply(list.files("data"), read_array, simplify = FALSE)
start <- inputs[c("theta", "log_n", "log_f")]

# Only the optimiser is timed, and not the taping that each new year of data needs. It is scaled by
# last year's standard errors, and stops as near the optimum as ours does.
refit <- function() {
  model <- MakeADFun(inputs[!names(inputs) %in% names(start)], start,
                     random = c("log_n", "log_f"), DLL = "sam", silent = TRUE)
  started <- Sys.time()
  control <- list(rel.tol = inputs$tolerance)
  fit <- nlminb(model$par, model$fn, model$gr, scale = 1 / inputs$se, control = control)
  seconds <- as.numeric(Sys.time() - started, units = "secs")
  log_n <- model$env$parList(par = model$env$last.par.best)$log_n
  c(seconds, fit$objective, sum(exp(log_n[, ncol(log_n)]) * inputs$mature))
}
runs <- replicate(3, refit())
writeLines(format(apply(runs, 1, median), digits = 17), "fit.txt")
