# The risk of cause 1 under a regime for the column drug. Rows are periods of length 1, from time 0.
suppressPackageStartupMessages({
  library(survival)
  library(ipw)
})

# ipwtm reads its own call, so the formulas are written into it.
product_weights <- function(rows, happened, numerator, denominator, type) {
  rows$happened <- happened
  call <- bquote(ipwtm(
    exposure = happened, family = "binomial", link = "logit", denominator = .(str2lang(denominator)),
    id = id, timevar = stop, type = .(type), data = rows, epsilon = 1e-13, maxit = 100
  ))
  if (!is.null(numerator)) call$numerator <- str2lang(numerator)
  suppressWarnings(eval(call))$ipw.weights
}

# Censoring comes last in a period, so a row has the weight that the row before it ended with.
censoring_weights <- function(data, numerator, denominator) {
  if (is.null(denominator)) {
    return(rep(1, nrow(data)))
  }
  open <- data$status == 0 & data$stop < max(data$stop)
  ending <- rep(NA, nrow(data))
  lost <- 1 * !duplicated(data$id, fromLast = TRUE)
  ending[open] <- product_weights(data[open, ], lost[open], numerator, denominator, "cens")
  ifelse(data$start == 0, 1, c(NA, head(ending, -1)))
}

incidence <- function(rows, weight, times) {
  rows$row <- seq_len(nrow(rows))
  fit <- survfit(Surv(start, stop, factor(status, 0:2)) ~ 1, rows, weights = weight, id = row, se.fit = FALSE)
  fit$pstate[findInterval(times, fit$time), fit$states == "1"]
}

structural_incidence <- function(data, weight, terms, regime, times) {
  data$weight <- weight
  hazard <- function(cause, rows) {
    rows$y <- rows$status == cause
    glm(as.formula(paste("y", terms)), quasibinomial, rows, weights = weight, epsilon = 1e-13)
  }
  event <- hazard(1, data)
  competing <- hazard(2, data[data$status != 1, ])
  people <- data[data$start == 0, ]
  free <- 1
  steps <- c()
  for (period in seq_len(max(times))) {
    people <- transform(people, stop = period, drug = regime, before = regime * (period > 1))
    h <- predict(event, people, type = "response")
    steps[period] <- mean(free * h)
    free <- free * (1 - h) * (1 - predict(competing, people, type = "response"))
  }
  cumsum(steps)[times]
}

run_regime <- function(data, regime, times, permanent, exposure_model, censoring_model = NULL,
                       structural_model = NULL, stabilise = NULL, truncate = NULL) {
  data <- data[order(data$id, data$stop), ]
  saturated <- if (permanent) "~ factor(stop)" else "~ factor(2 * stop + before)"
  numerators <- if (is.null(stabilise)) c(saturated, "~ factor(2 * stop + drug)") else rep(stabilise, 2)
  weight <- product_weights(data, data$drug, numerators[1], exposure_model, if (permanent) "first" else "all") *
    censoring_weights(data, numerators[2], censoring_model)
  used <- !is.null(structural_model) | ave(data$drug != regime, data$id, FUN = cumsum) == 0
  weight <- weight[used]
  if (!is.null(truncate)) {
    limits <- quantile(weight, c(truncate, 1 - truncate), type = 1)
    weight <- pmin(pmax(weight, limits[1]), limits[2])
  }
  by_period <- function(f) as.vector(tapply(weight, data$stop[used], f))
  list(
    risk = incidence(data, censoring_weights(data, NULL, censoring_model), times),
    scenario_risk = if (is.null(structural_model)) {
      incidence(data[used, ], weight, times)
    } else {
      structural_incidence(data, weight, structural_model, regime, times)
    },
    mean_weight = by_period(mean),
    largest_weight = by_period(max),
    effective_size = by_period(function(w) sum(w)^2 / sum(w^2))
  )
}
