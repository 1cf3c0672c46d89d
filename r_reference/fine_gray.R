# The incidence of cause 1 in Fine and Gray's model, averaged as observed and with x set to 0.
suppressPackageStartupMessages(library(survival))

columns <- function(data, terms) model.matrix(as.formula(paste("~", terms)), data)[, -1, drop = FALSE]

mean_risks <- function(data, terms, beta, baseline) {
  risk <- function(people) colMeans(1 - exp(-outer(exp(drop(columns(people, terms) %*% beta)), baseline)))
  list(coefficients = unname(beta), risk = risk(data), scenario_risk = risk(transform(data, x = 0)))
}

run_finegray <- function(data, terms, times) {
  data$status <- factor(data$status, 0:2)
  rows <- finegray(Surv(time, status) ~ ., data, etype = "1")
  formula <- as.formula(paste("Surv(fgstart, fgstop, fgstatus) ~", terms))
  fit <- coxph(formula, rows, weights = fgwt, ties = "breslow", robust = FALSE, model = TRUE, eps = 1e-11)
  hazard <- suppressWarnings(basehaz(fit, centered = FALSE))
  mean_risks(data, terms, coef(fit), hazard$hazard[findInterval(times, hazard$time)])
}

run_crr <- function(data, terms, times) {
  fit <- cmprsk::crr(data$time, data$status, columns(data, terms), gtol = 1e-12, maxiter = 50)
  baseline <- cumsum(fit$bfitj)[findInterval(times, fit$uftime)]
  c(mean_risks(data, terms, fit$coef, baseline), list(se = sqrt(diag(fit$var))))
}
