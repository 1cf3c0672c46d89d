# Calls survival::coxph and its relatives.
suppressPackageStartupMessages({
  library(survival)
  library(splines)
})

# Columns named by an option are passed as symbols, so that coxph looks them up in the data.
fit_cox <- function(data, formula, subset = NULL, ...) {
  options <- list(...)
  for (name in intersect(names(options), c("weights", "cluster", "id"))) options[[name]] <- as.name(options[[name]])
  if (!is.null(subset)) options$subset <- str2lang(subset)
  do.call("coxph", c(list(as.formula(formula), data = quote(data), model = TRUE), options))
}

first_rows <- function(x) utils::head(x, 25)

run_coxph <- function(data, hazard = TRUE, ...) {
  fit <- fit_cox(data, ...)
  result <- list(
    terms = names(coef(fit)), beta = coef(fit), se = sqrt(diag(fit$var)), var = fit$var,
    loglik = fit$loglik, score = fit$score, wald = fit$wald.test, n = fit$n, nevent = fit$nevent, means = fit$means,
    linear.predictors = first_rows(fit$linear.predictors), residuals = first_rows(fit$residuals),
    score.residuals = first_rows(as.matrix(residuals(fit, "score"))),
    concordance = fit$concordance[c("concordance", "std")]
  )
  result$naive.var <- fit$naive.var
  if (hazard) {
    curve <- suppressWarnings(survfit(fit, se.fit = FALSE))
    result$hazard <- curve$cumhaz[curve$n.event > 0]
  }
  result
}

# The mean of survfit's curves for the subjects, as observed and with `exposure` at 0.
run_standardised <- function(data, exposure, times, ...) {
  fit <- fit_cox(data, ...)
  weight <- if (is.null(fit$weights)) rep(1, nrow(data)) else fit$weights
  risk <- function(subjects) {
    survival <- summary(survfit(fit, subjects, se.fit = FALSE), times = times, extend = TRUE)$surv
    drop((1 - matrix(survival, nrow = length(times))) %*% weight) / sum(weight)
  }
  changed <- data
  changed[[exposure]] <- 0
  list(risk = risk(data), scenario_risk = risk(changed))
}
