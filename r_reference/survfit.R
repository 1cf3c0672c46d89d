# Kaplan-Meier and Aalen-Johansen curves from survival's survfit.
suppressPackageStartupMessages(library(survival))

# The risk and its standard error as functions of time. Causes are numbered, and 0 is censored.
curve <- function(data, time, status, cause, entry = NULL, weights = NULL, cluster = NULL, origin = NULL) {
  ended <- if (is.null(cause)) data[[status]] else factor(data[[status]], 0:2)
  outcome <- if (is.null(entry)) Surv(data[[time]], ended) else Surv(data[[entry]], data[[time]], ended)
  robust <- !is.null(c(entry, weights, cluster, cause)) # otherwise Greenwood's formula
  arguments <- list(formula = outcome ~ 1, id = seq_len(nrow(data)), robust = robust)
  if (!is.null(weights)) arguments$weights <- data[[weights]]
  if (!is.null(cluster)) arguments$cluster <- data[[cluster]]
  arguments$start.time <- origin
  if (!is.null(cause) && !is.null(cluster)) arguments$influence <- TRUE
  fit <- do.call(survfit, arguments)
  if (is.null(cause)) {
    risk <- 1 - fit$surv
    se <- if (fit$logse) fit$std.err * fit$surv else fit$std.err
  } else {
    risk <- fit$pstate[, fit$states == cause]
    se <- fit$std.err[, fit$states == cause]
    if (!is.null(cluster)) { # with several states, survival 3.5-3 accepts cluster but does not use it
      influence <- fit$influence.pstate[, -1, fit$states == cause] * data[[weights]]
      se <- sqrt(colSums(rowsum(influence, data[[cluster]])^2))
    }
  }
  function(times) {
    step <- findInterval(times, fit$time) + 1
    list(risk = c(0, risk)[step], se = c(0, se)[step])
  }
}

# The whole cohort and the unexposed, at `times` or else at every event time before the unexposed run out.
run_curves <- function(data, time, status, exposure, level, cause = NULL, times = NULL, origin = NULL, ...) {
  unexposed <- data[data[[exposure]] == level, ]
  if (is.null(times)) {
    times <- sort(unique(data[[time]][data[[status]] == max(cause, 1)]))
    times <- times[times < max(unexposed[[time]]) & times > max(origin, -1)]
  }
  all <- curve(data, time, status, cause, origin = origin, ...)(times)
  changed <- curve(unexposed, time, status, cause, origin = origin, ...)(times)
  list(time = times, risk = all$risk, risk_se = all$se, scenario_risk = changed$risk, scenario_se = changed$se)
}

# The cells' curves are independent of each other and of the multinomial shares, so the delta method is short.
run_weighted <- function(data, time, status, exposure, level, adjust, times, cause = NULL, ...) {
  key <- function(rows) do.call(paste, rows[c(exposure, adjust)])
  home <- key(data)
  changed <- data
  changed[[exposure]] <- level
  cells <- unique(home)
  moved <- match(key(changed)[match(cells, home)], cells)
  share <- as.vector(table(home)[cells]) / nrow(data)
  reached <- vapply(seq_along(cells), function(k) sum(share[moved == k]), 0)
  fits <- lapply(cells, function(cell) curve(data[home == cell, ], time, status, cause, ...)(times))
  risks <- sapply(fits, `[[`, "risk")
  risk <- drop(risks %*% share)
  ratio <- drop(risks %*% reached) / risk
  within <- (outer(ratio, share) - outer(rep(1, length(times)), reached))^2 * sapply(fits, `[[`, "se")^2
  between <- drop((ratio * risks - risks[, moved])^2 %*% share) / nrow(data)
  se <- sqrt(rowSums(within) + between) / risk
  list(risk = risk, scenario_risk = ratio * risk, fraction = 1 - ratio, fraction_se = se)
}
