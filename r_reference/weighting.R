# Weighted and doubly robust risks: from their definition on glm and coxph fits, and from riskRegression's ate.
suppressPackageStartupMessages(library(survival))

# Each subject's survival at each of `times`, from a Cox model.
predicted <- function(fit, data, times) {
  baseline <- suppressWarnings(basehaz(fit, centered = FALSE))
  stratum <- if (is.null(baseline$strata)) rep("all", nrow(data)) else as.character(data$site)
  hazard <- sapply(split(baseline, if (is.null(baseline$strata)) "all" else baseline$strata), function(part) {
    c(0, part$hazard)[findInterval(times, part$time) + 1]
  })
  score <- exp(predict(fit, data, type = "lp", reference = "zero"))
  exp(-score * t(hazard[, stratum, drop = FALSE]))
}

# The sum over censoring times, with subjects x times matrices. The exposure is x, and the scenario sets it to 0.
# With an origin, those at risk then are weighted by a logistic model to stand for everybody.
run_definition <- function(data, terms, exposure_model, censoring_model, times, ties = "efron", weights = NULL,
                           origin = NULL) {
  data$mass <- if (is.null(weights)) 1 else data[[weights]]
  censored <- data$status == 0
  data$present <- if (is.null(origin)) TRUE else data$entry <= origin & data$time > origin
  data$clock <- (data$time + 1e-5 * censored) * data$present # events come first
  last <- if (grepl("strata", censoring_model)) ave(data$clock, data$site, FUN = max) else max(data$clock)
  data$lost <- censored & data$present & data$clock < last
  cox <- function(left, right) {
    coxph(as.formula(paste(left, right)), data, weights = mass, ties = ties, model = TRUE, eps = 1e-11)
  }
  outcome <- cox(if (is.null(origin)) "Surv(time, status) ~" else "Surv(entry, time, status) ~", terms)
  logistic <- function(formula) fitted(glm(as.formula(formula), quasibinomial, data, weights = mass, epsilon = 1e-13))
  at_origin <- if (is.null(origin)) 1 else data$present / logistic(paste("present", censoring_model))
  modelled <- function(data, times) {
    predicted(outcome, data, times) / if (is.null(origin)) 1 else predicted(outcome, data, c(origin, origin))[, 1]
  }
  censoring <- cox("Surv(clock, lost)", censoring_model)
  exposed <- logistic(exposure_model)
  balance <- (data$x == 0) / (1 - exposed)
  u <- sort(unique(data$clock[data$lost]))
  k <- predicted(censoring, data, u)
  martingale <- outer(data$clock, u, "==") - outer(data$clock, u, ">=") * (1 - k / cbind(1, k[, -length(u)]))
  augmentation <- (martingale / (k * modelled(data, u))) %*% outer(u, times, "<=")
  w <- at_origin * outer(data$clock, times, ">") / predicted(censoring, data, times)
  q <- w + modelled(data, times) * (at_origin * augmentation + 1 - at_origin)
  unexposed <- modelled(transform(data, x = 0), times)
  risk <- function(survival) 1 - colSums(data$mass * survival) / sum(data$mass)
  list(
    ipw_risk = risk(w), ipw_scenario_risk = risk(balance * w),
    dr_risk = risk(q), dr_scenario_risk = risk(balance * q + (1 - balance) * unexposed)
  )
}

# ate's augmentation sums (dN - Y dL)/K(u-) over the censoring times, and pyaf's (dN - Y (1 - exp(-dL)))/K(u).
martingale_gap <- function(data, outcome, censoring, balance, times) {
  u <- sort(data$time[data$status == 0])
  k <- predicted(censoring, data, u)
  before <- cbind(1, k[, -length(u)])
  lost <- outer(data$time, u, "==")
  at_risk <- outer(data$time, u, ">=")
  gap <- (lost - at_risk * (1 - k / before)) / k - (lost - at_risk * log(before / k)) / before
  passed <- outer(u, times, "<=")
  survivors <- predicted(outcome, data, times) * ((gap / predicted(outcome, data, u)) %*% passed)
  colMeans(balance * (gap %*% passed - survivors))
}

# ate weights the events where pyaf weights the survivors. The two risks differ by 1 minus the mean weight of both.
run_ate <- function(data, times) {
  suppressPackageStartupMessages(library(riskRegression))
  data$x <- factor(data$x)
  outcome <- coxph(Surv(time, status) ~ x + age, data, x = TRUE, y = TRUE)
  exposure <- glm(x ~ age, binomial, data)
  censoring <- if (any(data$status == 0)) coxph(Surv(time, status == 0) ~ x + age, data, x = TRUE, y = TRUE)
  risks <- as.data.frame(ate(
    outcome,
    treatment = exposure, censor = censoring, data = data, times = times, cause = 1,
    estimator = c("IPTW", "AIPTW"), product.limit = FALSE, verbose = FALSE
  )$meanRisk)
  risks <- split(risks[risks$treatment == "0", ], risks$estimator[risks$treatment == "0"])
  balance <- (data$x == "0") / (1 - fitted(exposure))
  gap <- if (is.null(censoring)) 0 else martingale_gap(data, outcome, censoring, balance, times)
  mean_weight <- sapply(times, function(t) {
    k <- if (is.null(censoring)) 1 else diag(predicted(censoring, data, pmin(data$time, t)))
    mean(balance * (data$time > t | data$status == 1) / k)
  })
  list(
    ate_ipw_plus_weight_gap = risks$IPTW$estimate + 1 - mean_weight,
    ate_dr_plus_martingale_gap = risks$AIPTW$estimate + gap,
    ate_dr = risks$AIPTW$estimate, ate_dr_se = risks$AIPTW$se
  )
}

# Cause 2 among competing causes, by the sum over censoring times with subjects x times matrices.
run_causes <- function(data, terms, censoring_model, times, weights = NULL) {
  data$mass <- if (is.null(weights)) 1 else data[[weights]]
  data$clock <- data$time + 1e-5 * (data$cause == 0) # events come first
  data$lost <- data$cause == 0 & data$clock < max(data$clock)
  cox <- function(left, right) coxph(as.formula(paste(left, right)), data, weights = mass, model = TRUE, eps = 1e-11)
  fits <- lapply(2:1, function(cause) cox(sprintf("Surv(time, cause == %d) ~", cause), terms))
  censoring <- cox("Surv(clock, lost)", censoring_model)
  balance <- (data$x == 0) / (1 - fitted(glm(x ~ age, quasibinomial, data, weights = mass, epsilon = 1e-13)))
  v <- sort(unique(data$time[data$cause > 0]))
  survival <- function(data, times) predicted(fits[[1]], data, times) * predicted(fits[[2]], data, times)
  incidence <- function(data, times) {
    jumps <- lapply(fits, function(fit) t(diff(t(-log(cbind(1, predicted(fit, data, v)))))))
    falls <- -t(diff(t(cbind(1, survival(data, v)))))
    ifelse(jumps[[1]] > 0, falls * jumps[[1]] / (jumps[[1]] + jumps[[2]]), 0) %*% outer(v, times, "<=")
  }
  u <- sort(unique(data$clock[data$lost]))
  k <- predicted(censoring, data, u)
  martingale <- outer(data$clock, u, "==") - outer(data$clock, u, ">=") * (1 - k / cbind(1, k[, -length(u)]))
  steps <- martingale / (k * survival(data, u))
  passed <- outer(u, times, "<=")
  weighted <- outer(data$time, times, "<=") * (data$cause == 2) / diag(predicted(censoring, data, data$time))
  robust <- weighted + incidence(data, times) * (steps %*% passed) - (steps * incidence(data, u)) %*% passed
  risk <- function(outcome) colSums(data$mass * outcome) / sum(data$mass)
  list(
    ipw_risk = risk(weighted), ipw_scenario_risk = risk(balance * weighted), dr_risk = risk(robust),
    dr_scenario_risk = risk(balance * robust + (1 - balance) * incidence(transform(data, x = 0), times))
  )
}

run_ate_causes <- function(data, times) {
  library(prodlim)
  suppressPackageStartupMessages(library(riskRegression))
  data$x <- factor(data$x)
  risks <- as.data.frame(ate(
    CSC(Hist(time, cause) ~ x + age, data),
    treatment = glm(x ~ age, binomial, data), data = data, times = times, cause = 2,
    censor = coxph(Surv(time, cause == 0) ~ x + age, data, x = TRUE, y = TRUE),
    estimator = c("IPTW", "AIPTW"), product.limit = FALSE, verbose = FALSE
  )$meanRisk)
  risks <- split(risks[risks$treatment == "0", ], risks$estimator[risks$treatment == "0"])
  list(
    ate_ipw = risks$IPTW$estimate, ate_ipw_se = risks$IPTW$se,
    ate_dr = risks$AIPTW$estimate, ate_dr_se = risks$AIPTW$se
  )
}
