# One part of a survey index in lme4. Arguments: tows, part, fixed terms, random terms, output.
if (!requireNamespace("lme4", quietly = TRUE)) {
  message("R has no lme4 (Debian: r-cran-lme4), so that comparison is left out.")
  quit(status = 1)
}
given <- commandArgs(trailingOnly = TRUE)
tows <- read.csv(given[1], stringsAsFactors = TRUE)
part <- given[2]
fixed <- strsplit(given[3], ",")[[1]]
random <- paste0("(1 | ", strsplit(given[4], ",")[[1]], ")")

tows$year <- factor(tows$year)
tows$week <- factor(tows$week)
tows$cell <- interaction(tows$year, tows$basin, drop = TRUE)
for (name in fixed) if (is.numeric(tows[[name]])) tows[[name]] <- tows[[name]] - mean(tows[[name]])
tows$cpe <- tows$catch / tows$effort
model <- function(response) reformulate(c("0", "cell", fixed, random), response)

fit <- suppressMessages(switch(part,
  log_plus_one = lme4::lmer(model("log1p(cpe)"), tows),
  lognormal = lme4::lmer(model("log(cpe)"), tows[tows$cpe > 0, ]),
  binomial = lme4::glmer(model("I(cpe > 0)"), tows, binomial,
    control = lme4::glmerControl("bobyqa", calc.derivs = FALSE, tolPwrss = 1e-10)
  )
))

variances <- as.data.frame(lme4::VarCorr(fit))
effects <- lme4::fixef(fit)
write.csv(rbind(
  data.frame(kind = "variance", term = sub("Residual", "residual", variances$grp), value = variances$vcov),
  data.frame(kind = "effect", term = sub("(yes|canned)$", "", names(effects)), value = unname(effects)),
  data.frame(kind = "fit", term = "log likelihood", value = as.numeric(logLik(fit)))
), given[5], row.names = FALSE)
