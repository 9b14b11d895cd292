# Writes the R files of the import tests: Rscript make.R, in this folder. It needs no package.
# One made-up stock is laid out as each program saves it, and R works out what the tests expect.
Y <- 8; A <- 4; years <- 2001:2008
by_age <- function(x) matrix(x, Y, A, byrow = TRUE, dimnames = list(years, 1:A))
M <- by_age(c(0.4, 0.3, 0.2, 0.2)); mat <- by_age(c(0, 0.5, 1, 1))
wt <- by_age(c(0.5, 1, 2, 3)) * (1 + (1:Y) / 50)
F1 <- by_age(c(0.1, 0.5, 1, 1)) * seq(0.2, 0.55, 0.05); F2 <- by_age(c(0.1, 0.1, 0.05, 0.05))
F <- F1 + F2; Z <- F + M
N <- by_age(c(1000, 600, 300, 200)); N[, 1] <- c(1000, 1400, 700, 900, 1600, 800, 1100, 1250)
for (y in 2:Y) { alive <- N[y - 1, ] * exp(-Z[y - 1, ]); N[y, -1] <- c(alive[1:2], sum(alive[3:4])) }
ssb <- rowSums(N * exp(-0.25 * Z) * mat * wt)
caught <- function(f) N * f / Z * (1 - exp(-Z))
q <- c(0.01, 0.02, 0.03, 0.03); seen <- N * exp(-0.5 * Z) * by_age(q)
layers <- function(...) array(c(...), c(Y, A, length(list(...))))
write.csv(data.frame(year = years, ssb, recruits = N[, 1], mean_f = rowMeans(F[, 2:3]),
  catch = rowSums(caught(F) * wt)), "expected.csv", row.names = FALSE, quote = FALSE)

# Every kind of R object, then a vector that shows whether the reader kept its place.
code <- compiler::cmpfun(function(x, ...) { for (i in 1:3) x <- if (x > 1) sum(x, ...) else -x; function() x })
attr(code, "srcref") <- NULL
space <- new.env(); space$inner <- c(1.5, 2.5); space$self <- space; delayedAssign("late", stop("ran"), assign.env = space)
setClass("Thing", representation(size = "numeric"))
kinds <- list(logical = c(TRUE, NA, FALSE), integer = c(7L, NA), double = c(pi, NA, -Inf), complex = 1i,
  raw = as.raw(1:3), text = c("plain", NA, "\u00e5r", iconv("\u00e6", "UTF-8", "latin1")), null = NULL,
  factor = factor(c("b", "a", NA)), matrix = matrix(1:6 + 0, 2), sequence = 3:7, reals = as.numeric(2:4),
  deferred = as.character(2001:2003), wrapped = .Internal(wrap_meta(c(2, 9), 0L, 0L)), code = code,
  builtin = sum, special = `if`, call = quote(f(a, b = 2)), formula = y ~ x, expression = expression(1 + a),
  symbol = as.name("a"), pairs = pairlist(a = 1, b = 2), space = space, again = space, base = baseenv(),
  namespace = asNamespace("stats"), pointer = new("externalptr"), thing = new("Thing", size = 4), last = 42)
saveRDS(kinds, "kinds.rds", compress = "bzip2")
saveRDS(kinds, "kinds-version-2.rds", version = 2)

# SAM 0.12, with its layers by catch fleet.
sam <- function(fleets, code = 2) {
  n <- length(fleets); none <- rep(-1, A)
  old <- cbind(seen[, 1], rowSums(N[, 2:4] * exp(-0.5 * Z[, 2:4])) * q[2])
  series <- c(lapply(fleets, caught), list(old, cbind(2 * ssb)))
  first <- c(rep(1, n), 1, -1)
  aux <- do.call(rbind, lapply(seq_along(series), function(s)
    cbind(years, s, rep(first[s] + seq_len(ncol(series[[s]])) - 1, each = Y))))
  every <- function(x) do.call(layers, rep(list(x), n))
  rows <- function(fleet, survey, total) rbind(matrix(fleet, n, A, byrow = TRUE), survey, total)
  logF <- t(log(do.call(cbind, fleets))); states <- A + nrow(logF)
  fixed <- c(logFpar = log(q[1]), logFpar = log(q[2]), logFpar = log(2), logSdLogN = -1, logSdLogN = -2,
    logSdLogObs = -1.5, rec_pars = 1, rec_pars = -6)
  structure(class = "sam", Version = "0.12.0", list(
    data = structure(fleetNames = c(paste("Fleet", 1:n), "Q3.IBTS", "Eggs"), list(years = years,
      fleetTypes = c(rep(0, n), 2, 3), sampleTimes = c(rep(0, n), 0.5, 0), minAgePerFleet = first,
      maxAgePerFleet = c(rep(A, n), 2, -1), aux = aux, logobs = log(unlist(series)), natMor = M,
      propMat = mat, stockMeanWeight = wt, catchMeanWeight = every(wt), landFrac = every(by_age(c(0.5, 1, 1, 1))),
      landMeanWeight = every(wt * by_age(c(1.2, 1, 1, 1))), disMeanWeight = every(0.8 * wt),
      propF = every(by_age(0.25)), propM = by_age(0.25))),
    conf = list(minAge = 1, maxAge = A, maxAgePlusGroup = c(rep(1, n), 1, 0), corFlag = rep(2, n),
      keyLogFsta = rows(seq_len(n * A) - 1, none, none), keyLogFpar = rows(none, c(0, 1, -1, -1), c(2, -1, -1, -1)),
      keyVarLogN = c(0, 1, 1, 1), keyVarObs = rows(0, c(0, 0, -1, -1), c(0, -1, -1, -1)), fbarRange = 2:3,
      stockRecruitmentModelCode = code, keyBiomassTreat = c(rep(-1, n + 1), 0)),
    pl = c(split(unname(fixed), names(fixed)), list(logN = t(log(N)), logF = logF)),
    plsd = list(logN = 0 * t(N) + 0.1, logF = 0 * logF + 0.1),
    opt = list(objective = 12.5, convergence = 0L, par = fixed), obj = list(fn = code),
    sdrep = list(value = setNames(log(ssb), rep("logssb", Y)), sd = rep(0.1, Y), pdHess = TRUE,
      gradient.fixed = 1e-8, par.fixed = fixed, cov.fixed = diag(0.01, 8), covY = 0.04 * (diag(0.5, states) + 0.5))))
}
one <- sam(list(F)); two <- sam(list(F1, F2)); shepherd <- sam(list(F), 66)
two$data$sampleTimesStart <- two$data$sampleTimes; two$data$sampleTimesEnd <- c(1, 1, 0.5, 0); two$data$sampleTimes <- NULL
seasonal <- two; seasonal$data$sampleTimesEnd[2] <- 0.5
failed <- one; failed$opt$convergence <- 1L; failed$sdrep$gradient.fixed <- 3; failed$sdrep$pdHess <- FALSE
wrong <- one; wrong$sdrep$value[3] <- wrong$sdrep$value[3] + 0.002
smoothed <- one; smoothed$conf$stockWeightModel <- 1; smoothed$pl$logSW <- log(rbind(wt, wt[Y, ]))
smoothed$data$stockMeanWeight <- 2 * wt
save(one, two, seasonal, shepherd, failed, wrong, smoothed, file = "sam.RData", compress = "xz")

# WHAM 1.0 has years before fleets; version 2 has stocks and regions. Both have a projected year.
wham <- function(new) {
  ahead <- function(x) rbind(x, x[Y, ]); first <- function(x) aperm(x, c(3, 1, 2))
  series <- function(...) { x <- array(sapply(list(...), ahead), c(Y + 1, A, length(list(...)))); aperm(x, if (new) c(3, 1, 2) else c(1, 3, 2)) }
  whole <- function(x) if (new) array(ahead(x), c(1, 1, Y + 1, A)) else ahead(x)
  ones <- function(n) matrix(1, Y, n); shares <- function(x) x / rowSums(x)
  rep <- list(NAA = whole(N), MAA = whole(M), FAA = series(F1, F2), QAA = series(by_age(q)), SSB = c(ssb, 1),
    pred_NAA = whole(N * exp(0.2 * (-1)^(1:Y))), log_SR_a = rep(1, Y + 1), log_SR_b = rep(-6, Y + 1), log_MSY = log(1:(Y + 1)))
  value <- log(c(rep$NAA, rep$FAA)); names(value) <- rep(c("log_NAA_rep", "log_FAA"), c(length(rep$NAA), length(rep$FAA)))
  sd <- c(whole(by_age(0.01) * (1:Y)), series(by_age(0.2), by_age(0.3)))
  data <- list(n_years_model = Y, n_ages = A, n_fleets = 2, n_indices = 1, Fbar_ages = 2:3, recruit_model = 3,
    mature = mat, fracyr_SSB = rep(0.25, Y), waa = first(layers(wt, 2 * wt)), waa_pointer_ssb = 1,
    waa_pointer_fleets = c(1, 1), waa_pointer_indices = 2, agg_catch_sigma = 0.1 * ones(2), catch_Neff = 80 * ones(2),
    agg_catch = cbind(rowSums(caught(F1) * wt), rowSums(caught(F2) * wt)), use_catch_paa = ones(2),
    catch_paa = first(layers(shares(caught(F1)), shares(caught(F2)))), selblock_pointer_fleets = cbind(rep(1:2, each = 4), 3),
    agg_indices = cbind(rowSums(seen * 2 * wt)), use_indices = ones(1), agg_index_sigma = 0.2 * ones(1),
    index_Neff = 30 * ones(1), use_index_paa = ones(1), index_paa = first(layers(shares(seen))),
    selblock_pointer_indices = 4 * ones(1), fracyr_indices = 0.5 * ones(1), units_indices = 1, units_index_paa = 2)
  data <- c(data, if (new) list(n_regions = 1, NAA_re_model = 2) else list(n_NAA_sigma = 2, NAA_sigma_pointers = c(1, 2, 2, 2)))
  list(rep = rep, input = list(data = data), years = years, opt = list(objective = 7, convergence = 0),
    parList = list(log_NAA_sigma = log(if (new) c(0.5, 0.1, 0.1, 0.1) else c(0.5, 0.1))),
    sdrep = list(value = value, sd = sd, cov = diag(sd^2)))
}
old <- wham(FALSE); new <- wham(TRUE); regions <- new; regions$input$data$n_regions <- 2
errors <- old; errors$sdrep$cov <- NA
save(old, new, regions, errors, file = "wham.RData", compress = "xz")

# ASAP 3 with two fleets, of which the second releases half its catch, and four in five of those die.
fleetwise <- function(stem, a, b, end = "") setNames(list(a, b), paste0(stem, 1:2, end))
shares <- function(x) x / rowSums(x); kept <- F2 / 1.8; dead <- F2 - kept; logistic <- plogis(1:A - 2) / plogis(A - 2)
landed <- rbind(rowSums(caught(F1) * wt), rowSums(caught(kept) * wt)); lost <- rbind(0, rowSums(caught(dead) * wt))
starts <- cbind(c(0.5, 0.5, 1, 1, 2, 1, 0, 0, 0, 0), c(1, 1, -1, -1, 1, 1, 0, 0, 0, 0), 0, 1)
named <- function(value, ...) setNames(rep(list(value), length(c(...))), c(...))
dput(file = "asap.rdat", list(info = list(program = "ASAP3"), like = list(lk.total = 99.5),
  like.additional = list(nindexselparms = 2, lk.indexsel.param.01 = 0, lk.indexsel.param.02 = 0),
  parms = list(styr = 2001, endyr = 2008, nages = A, nfleets = 2, nindices = 1),
  options = list(isfecund = 0, frac.yr.spawn = 0.25, ignore.guesses = 0, Freport.agemin = 2, Freport.agemax = 3,
    Freport.wtopt = 1, use.likelihood.constants = 0, Fmult.max.value = 5, N.year1.flag = 1),
  initial.guesses = list(SR.inits = list(SR_steepness.init = 0.8), NAA.year1.init = unname(N[1, ]),
    Fmult.year1.init = c(0.1, 0.1), q.year1.init = 0.1, release.mort = c(0, 0.8), index.use.flag = c(0, 1)),
  control.parms = c(list(phases = c(named(1, paste0("phase.", c("Fmult.year1", "Fmult.devs", "recruit.devs",
    "N.year1.devs", "q.year1", "SR.scaler", "steepness"))), phase.q.devs = -1),
    singles = list(lambda.N.year1.devs = 0, N.year1.cv = 1, lambda.recruit.devs = 1, lambda.SR.scaler = 0),
    recruit.cv = rep(0.5, Y), catch.tot.cv = matrix(0.1, Y, 2), index.month = 7, index.sel.end.age = A, index.sel.choice = -1),
    named(c(1, 1), "lambda.catch.tot", "directed.fleet", "Fmult.year1.cv", "Fmult.devs.cv"),
    named(c(0, 0), "lambda.Fmult.year1", "lambda.Fmult.devs"), named(0, "lambda.q.year1", "lambda.q.devs"),
    named(1, "lambda.ind", "q.year1.cv", "q.devs.cv", "index.sel.start.age", "index.age.comp.flag"),
    named(2, "index.units.aggregate", "index.units.proportions")),
  sel.input.mats = list(fleet.sel.ini = rbind(starts, starts, starts), index.sel.ini = rbind(starts, starts)),
  WAA.mats = c(fleetwise("WAA.catch.fleet", wt, wt), fleetwise("WAA.discard.fleet", wt, wt), named(wt, "WAA.ssb", "WAA.jan1")),
  M.age = M, maturity = mat, N.age = N, SSB = ssb, tot.jan1.B = rowSums(N * wt), F.report = rowMeans(F[, 2:3]),
  catch.obs = landed, catch.pred = landed, discard.obs = lost, discard.pred = lost,
  catch.comp.mats = c(fleetwise("catch.fleet", shares(caught(F1)), shares(caught(kept)), ".ob"),
    fleetwise("discard.fleet", 0 * N, shares(caught(dead)), ".ob")),
  fleet.sel.blocks = rbind(rep(1:2, each = 4), 3), fleet.sel.option = c(1, 1, 2), fleet.sel.start.age = c(1, 1),
  fleet.sel.end.age = c(A, A), fleet.catch.Neff.init = matrix(50, 2, Y),
  fleet.FAA = c(fleetwise("FAA.directed.fleet", F1, kept), fleetwise("FAA.discarded.fleet", 0 * N, dead)),
  fleet.prop.release = fleetwise("prop.release.fleet", 0 * N, 0 * N + 0.5), Fref = list(F40 = 0.3),
  SR.parms = list(SR.alpha = 1500, SR.beta = 500, SR.S0 = 9000),
  SR.resids = list(recruits = N[, 1], R.no.devs = 1500 * c(1, ssb[-Y]) / (500 + c(1, ssb[-Y]))),
  q.indices = 0.03, index.sel = rbind(logistic), index.year = list(ind01 = years), index.sigma = list(ind01 = rep(0.2, Y)),
  index.obs = list(ind01 = rowSums(N * exp(-Z / 2) * by_age(0.03 * logistic))), index.Neff.init = matrix(20, 1, Y),
  index.comp.mats = list(ind01.ob = shares(N * exp(-Z / 2) * by_age(logistic)))))

# FLR keeps its slots as attributes. `along` is the axis that several arrays fill.
quant <- function(parts, units = "", along = 6) {
  parts <- if (is.list(parts)) parts else list(parts); size <- c(ncol(parts[[1]]), Y, 1, 1, 1, 1); size[along] <- length(parts)
  names <- list(age = 1:size[1], year = years, unit = c("F", "M")[1:size[3]], season = 1:size[4], area = 1:size[5], iter = 1:size[6])
  structure(array(sapply(parts, t), size, names), units = units)
}
stock <- function(..., along = 6, rate = "f", count = "1000", mass = "kg", caught_in = count) {
  slots <- modifyList(list(stock.n = N, harvest = F, m = M, mat = mat, stock.wt = wt, catch.wt = wt, catch.n = caught(F),
    harvest.spwn = by_age(0.25), m.spwn = by_age(0.25)), list(...))
  many <- if (along == 6) 1 else length(slots$stock.n); object <- new("Thing")
  units <- c(stock.n = count, catch.n = caught_in, harvest = rate, stock.wt = mass, catch.wt = "kg")
  for (name in names(slots)) attr(object, name) <- quant(
    if (is.list(slots[[name]])) slots[[name]] else rep(slots[name], many), unname(units[name]), along)
  structure(object, range = c(min = 1, max = A, plusgroup = A, minfbar = 2, maxfbar = 3), class = "FLStock")
}
rate <- 1 - exp(-F); half <- N * exp(-Z / 2); late <- N; late[, 1] <- 0
stocks <- list(plain = stock(), input = stock(stock.n = NA * N), unstated = stock(rate = "NA"),
  grams = stock(stock.n = N / 1000, count = "1e+06", stock.wt = 1000 * wt, mass = "g", caught_in = "thousands"),
  rates = stock(harvest = rate, rate = "hr", harvest.spwn = (1 - exp(-F / 4)) / rate),
  iterations = stock(stock.n = list(0.5 * N, N, NA * N, 3 * N)),
  sexes = stock(along = 3, stock.n = list(N, N), mat = list(mat, 0 * mat)),
  areas = stock(along = 5, stock.n = list(0.25 * N, 0.75 * N), catch.n = caught(F) / 2),
  unlike = stock(along = 5, stock.n = list(N, N), harvest = list(F, 0 * F), mat = list(mat, 0 * mat)),
  seasons = stock(along = 4, stock.n = list(N, half), harvest = F / 2, m = M / 2, catch.n = caught(F) / 2,
    mat = list(mat, 0 * mat), harvest.spwn = by_age(0.5), m.spwn = by_age(0.5)))
index <- function(name, values, class) structure(new("Thing"), name = name, index = quant(values), index.q = quant(NA * values),
  range = c(min = 1, max = A, startf = 0.4, endf = 0.6), class = class)
indices <- list(index("Q3", seen[, 1:3], "FLIndex"), index("Echo", cbind(5 * rowSums(half * wt)), "FLIndexBiomass"))
save(stocks, indices, file = "flr.RData", compress = "xz")
saveRDS(stocks$plain, "stock.rds"); saveRDS(indices, "indices.rds")
