# Weighted cumulative exposure from the package WCE. The data have one row for each person and day.
suppressPackageStartupMessages(library(WCE))

run_wce <- function(data, window, knots, constraint, criterion, covariates) {
  fit <- WCE(
    data, "Cox", knots, window, constrained = switch(constraint, right = "Right", left = "Left", none = FALSE),
    aic = criterion == "aic", id = "Id", event = "Event", start = "Start", stop = "Stop", expos = "dose",
    covariates = covariates
  )
  best <- which.min(fit$info.criterion)
  recent <- rep(c(2, 0), c(7, window - 7))
  list(
    loglik = fit$loglik, criterion = fit$info.criterion, weight = fit$WCEmat[best, ], spline_se = fit$SED[[best]],
    hazard_ratio = c(HR.WCE(fit, rep(1, window), rep(0, window)), HR.WCE(fit, recent, rep(0.5, window)))
  )
}

drug_data <- function() WCE::drugdata
