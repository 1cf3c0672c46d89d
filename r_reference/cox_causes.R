# Cumulative incidences of cause 2 over cause-specific Cox models. The scenario sets x to 0.
suppressPackageStartupMessages(library(survival))

# The mean of the multi-state curves of everybody.
run_survfit <- function(data, terms, times, ties, origin = NULL, weights = NULL) {
  data$mass <- if (is.null(weights)) 1 else data[[weights]]
  data$id <- seq_len(nrow(data))
  data$state <- factor(data$cause)
  left <- if (is.null(origin)) "Surv(time, state) ~" else "Surv(entry, time, state) ~"
  fit <- coxph(as.formula(paste(left, terms)), data, id = id, weights = mass, ties = ties, model = TRUE, eps = 1e-11)
  mean_risk <- function(people) {
    pattern <- do.call(paste, people[all.vars(as.formula(paste("~", terms)))])
    distinct <- people[!duplicated(pattern), ]
    arguments <- c(list(fit, newdata = distinct), if (!is.null(origin)) list(start.time = origin))
    curves <- do.call(survfit, arguments)
    risks <- curves$pstate[findInterval(times, curves$time), match(pattern, unique(pattern)), curves$states == "2"]
    drop(risks %*% data$mass) / sum(data$mass)
  }
  list(survfit_risk = mean_risk(data), survfit_scenario_risk = mean_risk(transform(data, x = 0)))
}

# The mean incidence and its standard error, by the chain rule from riskRegression's influence values for the
# coefficients and the baseline hazards. The subjects x times matrices hold the hazards' jumps.
standardised <- function(models, x, grid, time) {
  score <- lapply(models, function(model) exp(drop(x %*% model$beta)))
  jump <- Map(function(model, r) outer(r, model$hazard * (grid <= time)), models, score)
  total <- Reduce(`+`, jump)
  survival <- exp(total - t(apply(total, 1, cumsum)))
  lived <- ifelse(total > 0, -expm1(-total) / total, 1)
  slope <- ifelse(total > 1e-5, (exp(-total) - lived) / total, total / 3 - 1 / 2)
  step <- jump[["2"]] * survival * lived
  risk <- rowSums(step)
  influence <- (risk - mean(risk)) / nrow(x)
  for (cause in names(models)) {
    by_jump <- jump[["2"]] * survival * slope - (risk - t(apply(step, 1, cumsum))) + (cause == "2") * survival * lived
    by_hazard <- colMeans(by_jump * score[[cause]]) * (grid <= time)
    by_beta <- colMeans(rowSums(by_jump * jump[[cause]]) * x)
    influence <- influence + models[[cause]]$on_hazard %*% by_hazard + models[[cause]]$on_beta %*% by_beta
  }
  c(mean(risk), sqrt(sum(influence^2)))
}

run_risk_regression <- function(data, terms, times, ties, ate) {
  suppressPackageStartupMessages({
    library(prodlim)
    library(riskRegression)
  })
  data$x <- factor(data$x)
  formula <- as.formula(paste("Hist(time, cause) ~", terms))
  fit <- do.call(CSC, list(formula, data, cause = 2, ties = ties, eps = 1e-11))
  grid <- sort(unique(data$time[data$cause > 0]))
  models <- lapply(fit$models, function(model) {
    iid <- iidCox(model, tau.hazard = grid, return.object = FALSE)
    cumulative <- predictCox(model, times = grid, centered = FALSE, type = "cumhazard")$cumhazard
    on_hazard <- t(diff(t(cbind(0, iid$IFcumhazard[[1]]))))
    list(beta = coef(model), hazard = diff(c(0, cumulative)), on_beta = iid$IFbeta, on_hazard = on_hazard)
  })
  names(models) <- fit$causes
  x <- model.matrix(fit$models[[1]])
  observed <- sapply(times, function(time) standardised(models, x, grid, time))
  x[, "x1"] <- 0
  changed <- sapply(times, function(time) standardised(models, x, grid, time))
  found <- list(risk = observed[1, ], scenario_risk = changed[1, ])
  # With tied times iidCox does not give the derivatives: its values for the coefficients are not survival's dfbeta.
  if (!anyDuplicated(data$time)) found[c("risk_se", "scenario_risk_se")] <- list(observed[2, ], changed[2, ])
  for (form in ate) {
    risks <- as.data.frame(riskRegression::ate(
      fit,
      treatment = "x", data = data, times = times, cause = 2, product.limit = form == "product_limit", verbose = FALSE
    )$meanRisk)
    risks <- risks[risks$treatment == "0", ]
    found[paste0("ate_", form, c("", "_se"))] <- list(risks$estimate, risks$se)
  }
  found
}
