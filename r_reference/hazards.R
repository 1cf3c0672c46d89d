# The test of proportional hazards, hazard fractions and case-cohort fits, from survival.
suppressPackageStartupMessages(library(survival))

fit_cox <- function(data, formula, ties = "efron") {
  do.call("coxph", list(as.formula(formula), data = quote(data), ties = ties, model = TRUE))
}

run_zph <- function(data, ...) {
  table <- cox.zph(fit_cox(data, ...))$table
  list(terms = rownames(table), chi_square = table[, "chisq"], df = table[, "df"], p = table[, "p"])
}

# 1 - sum(y r*) / sum(y r) from predict(), with x set to 0.
run_hazard_fractions <- function(data, formula, times) {
  fit <- fit_cox(data, formula)
  risk <- predict(fit, data, type = "risk")
  changed <- predict(fit, transform(data, x = 0), type = "risk")
  fraction <- function(y) 1 - sum(y * changed) / sum(y * risk)
  list(
    baseline = fraction(1), person_time = fraction(data$time - data$entry),
    at_risk = sapply(times, function(t) fraction(data$entry < t & t <= data$time))
  )
}

# With strata(site), each relative hazard is multiplied by its stratum's rate from a Poisson model with that offset.
run_stratified_fractions <- function(data, formula, times) {
  fit <- fit_cox(data, formula)
  data$eta <- predict(fit, data, type = "lp", reference = "zero")
  shift <- predict(fit, transform(data, x = 0), type = "lp", reference = "zero") - data$eta
  rates <- glm(status ~ factor(site) + offset(eta + log(time - entry)), poisson, data, epsilon = 1e-13)
  hazard <- fitted(rates) / (data$time - data$entry)
  fraction <- function(y) 1 - sum(y * hazard * exp(shift)) / sum(y * hazard)
  list(
    baseline = fraction(1), person_time = fraction(data$time - data$entry),
    at_risk = sapply(times, function(t) fraction(data$entry < t & t <= data$time))
  )
}

run_cch <- function(data, formula) {
  data$id <- seq_len(nrow(data))
  sampled <- data[data$subcohort | data$status == 1, ]
  fit <- cch(as.formula(formula), sampled, subcoh = ~subcohort, id = ~id, cohort.size = nrow(data), method = "LinYing")
  list(beta = coef(fit))
}
