# Exposure histories by brute force, one row for each person and day, with survival and splines.
# The data have one row for each prescription, and one with a missing date for each person without any.
suppressPackageStartupMessages({library(survival); library(splines)})

people_of <- function(data) data[!duplicated(data$id), c("id", "entry", "exit", "event", "age", "sex", "w")]

# For each person, the dose on the days 1 - lead to exit.
daily_doses <- function(data, overlap, lead) {
  lapply(split(data, data$id), function(own) {
    x <- numeric(lead + own$exit[1] + 2000)
    own <- own[!is.na(own$date), ]
    free <- -Inf
    for (k in order(own$date, own$dose, own$supply)) {
      first <- if (overlap == "queue") max(free, own$date[k]) else own$date[k]
      free <- first + own$supply[k]
      days <- lead + (first + 1):free
      if (overlap == "replace") x[days[1]:length(x)] <- 0
      x[days] <- switch(overlap, add = x[days] + own$dose[k], max = pmax(x[days], own$dose[k]), own$dose[k])
    }
    x
  })
}

# `columns(x)` gives a matrix with a row for each day of x.
person_days <- function(data, overlap, columns, lead = 200) {
  people <- people_of(data)
  doses <- daily_doses(data, overlap, lead)
  days <- Map(function(entry, exit) (entry + 1):exit, people$entry, people$exit)
  values <- do.call(rbind, Map(function(x, day) columns(x[1:(lead + max(day))])[lead + day, , drop = FALSE], doses, days))
  rows <- people[rep(seq_len(nrow(people)), lengths(days)), ]
  rows$stop <- unlist(days)
  rows$start <- rows$stop - 1
  rows$event <- rows$event * (rows$stop == rows$exit)
  cbind(rows, values)
}

lagged <- function(x, weights) as.numeric(stats::filter(x, weights, sides = 1))

metrics <- function(x) {
  day <- seq_along(x)
  last <- cummax(day * (x > 0))
  cbind(
    current_use = x > 0, current_dose = x, ever_use = cummax(x > 0), recent_use = lagged(x > 0, rep(1, 14)) > 0,
    recent_dose = lagged(x, rep(1, 14)) / 14, cumulative_duration = cumsum(x > 0), cumulative_dose = cumsum(x),
    weighted_dose = lagged(x, (14:1) / 16), adherence = lagged(x > 0, rep(1, 14)) / 14,
    adherent = lagged(x > 0, rep(1, 14)) >= 0.8 * 14, time_since_stopping = (day - last) * (last > 0)
  )
}

run_tmerge <- function(data) {
  people <- people_of(data)
  days <- person_days(data, "max", metrics)
  changes <- days[c(TRUE, diff(days$id) != 0 | diff(days$current_dose) != 0), ]
  people$status <- people$event
  rows <- tmerge(people[c("id", "age")], people, id = id, tstart = entry, tstop = exit, ended = event(exit, status))
  rows <- tmerge(rows, changes, id = id, x = tdc(start, current_dose))
  list(id = rows$id, start = rows$tstart, stop = rows$tstop, event = rows$ended, x = rows$x)
}

fit_days <- function(days, terms, ties, weighted = FALSE) {
  formula <- as.formula(paste("Surv(start, stop, event) ~", terms))
  days$weight <- if (weighted) days$w else 1
  coxph(formula, days, weights = weight, ties = ties, cluster = id, robust = TRUE, model = TRUE)
}

# The fit, and the fractions from predict() on the days under a scenario.
described <- function(fit, days, scenario) {
  risk <- predict(fit, days, type = "risk", reference = "zero")
  changed <- predict(fit, scenario, type = "risk", reference = "zero")
  weight <- if (is.null(fit$weights)) 1 else fit$weights
  fraction <- function(y) 1 - sum(weight * y * changed) / sum(weight * y * risk)
  out <- list(
    beta = coef(fit), se = sqrt(diag(fit$naive.var)), robust_se = sqrt(diag(fit$var)), loglik = fit$loglik[2],
    cases = fraction(days$event / risk)
  )
  if (!is.null(attr(fit$terms, "specials")$strata)) return(out)
  c(out, list(person_time = fraction(1), at_risk = sapply(c(20, 70), function(t) fraction(days$stop == t))))
}

run_metric <- function(data, kinds, overlap, ties) {
  days <- person_days(data, overlap, metrics)
  fit <- fit_days(days, paste(c(kinds, "age", "sex"), collapse = " + "), ties)
  hazard <- basehaz(fit, centered = FALSE)
  out <- described(fit, days, person_days(data, overlap, function(x) metrics(x * (cumsum(x > 0) <= 20))))
  c(out, list(hazard = hazard$hazard[hazard$time %in% days$stop[days$event == 1]]))
}

basis <- function(window, knots) {
  inner <- round(1 + (window - 1) * seq_len(knots) / (knots + 1))
  splineDesign(c(-3:0, inner, window + 0:3), seq_len(window), ord = 4)
}

run_basis <- function(data, window, knots) list(basis = t(basis(window, knots)))

run_spline <- function(data, terms, window, knots, constraint, ties, weighted) {
  b <- basis(window, knots)
  b <- b[, switch(constraint, right = 1:(knots + 2), left = 3:(knots + 4), none = 1:(knots + 4))]
  colnames(b) <- paste0("t", seq_len(ncol(b)))
  columns <- function(x) apply(b, 2, lagged, x = x)
  days <- person_days(data, "queue", columns)
  fit <- fit_days(days, paste(c(colnames(b), terms), collapse = " + "), ties, weighted)
  spline <- seq_len(ncol(b))
  covariance <- (if (weighted) fit$var else fit$naive.var)[spline, spline]
  out <- described(fit, days, person_days(data, "queue", function(x) columns(pmin(x, 1))))
  c(out, list(weight = b %*% coef(fit)[spline], weight_se = sqrt(rowSums((b %*% covariance) * b))))
}
