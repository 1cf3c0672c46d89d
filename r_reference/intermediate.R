# Intermediate events, from survival. A cohort has the columns time, status and onset (NA if never exposed).
suppressPackageStartupMessages(library(survival))

tight <- coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 100)

fit_cox <- function(formula, rows, ...) {
  do.call("coxph", list(as.formula(formula), data = quote(rows), control = tight, model = TRUE, ...))
}

split_rows <- function(data) {
  data$id <- seq_len(nrow(data))
  rows <- tmerge(data, data, id, ended = event(time, status), exposed = tdc(onset))
  rows$event <- rows$ended
  rows
}

# One column for the exposure in each interval, named so that they sort as pyaf's do.
by_interval <- function(rows, cuts) {
  if (!length(cuts)) return(transform(rows, e1 = exposed))
  rows <- survSplit(Surv(tstart, tstop, event) ~ ., rows, cut = unlist(cuts), episode = "interval")
  for (k in seq_len(length(cuts) + 1)) rows[[paste0("e", k)]] <- rows$exposed * (rows$interval == k)
  rows
}

right_side <- function(covariates, cuts, adjusted = TRUE, interaction = FALSE, more = NULL) {
  terms <- c(if (adjusted) covariates, paste0("e", seq_len(length(cuts) + 1)),
             if (interaction) paste0("I(", covariates, " * exposed)"), more)
  paste("Surv(tstart, tstop, event) ~", paste(terms, collapse = " + "))
}

estimates <- function(fit) {
  naive <- if (is.null(fit$naive.var)) fit$var else fit$naive.var
  c(list(beta = coef(fit), se = sqrt(diag(naive))), if (!is.null(fit$naive.var)) list(robust_se = sqrt(diag(fit$var))))
}

run_rows <- function(data, cuts = NULL) {
  rows <- by_interval(split_rows(data), cuts)
  list(subject = rows$id - 1, start = rows$tstart, stop = rows$tstop, event = rows$event, exposed = rows$exposed)
}

# The rows of the Stanford heart data as R ships them.
run_heart <- function(data, formula) estimates(fit_cox(formula, data))

run_cohort <- function(data, covariates, interaction, cuts = NULL, ties = "efron", strata = NULL, weighted = FALSE) {
  covariates <- unlist(covariates)
  rows <- by_interval(split_rows(data), cuts)
  design <- if (weighted) list(weights = rows$w, cluster = rows$family)
  fit_with <- function(interaction) {
    do.call(fit_cox, c(list(right_side(covariates, cuts, TRUE, interaction, strata), rows, ties = ties), design))
  }
  fit <- fit_with(interaction)
  out <- estimates(fit)
  # The hazard ratio in each interval, where every covariate is 1.
  p <- length(covariates)
  steps <- diag(length(cuts) + 1)
  contrast <- cbind(matrix(0, nrow(steps), p), steps, matrix(1, nrow(steps), p * interaction))
  out$log_ratio <- contrast %*% coef(fit)
  out$ratio_se <- sqrt(diag(contrast %*% fit$var %*% t(contrast)))
  if (interaction && !weighted) out$chi_square <- 2 * (fit$loglik[2] - fit_with(FALSE)$loglik[2])
  if (interaction && weighted) {
    a <- tail(seq_along(coef(fit)), p)
    out$chi_square <- coef(fit)[a] %*% solve(fit$var[a, a], coef(fit)[a])
  }
  if (!length(cuts) && !weighted) out$zph <- cox.zph(fit)$table[, "chisq"]
  out
}

state_rows <- function(data) {
  rows <- split_rows(data)
  moved <- duplicated(rows$id, fromLast = TRUE)
  rows$state <- factor(ifelse(moved, 1, 2 * rows$event), 0:2, c("censor", "exposed", "ended"))
  rows
}

run_multistate <- function(data, covariates, shared) {
  covariates <- unlist(covariates)
  rows <- state_rows(data)
  formula <- as.formula(paste("Surv(tstart, tstop, state) ~", paste(covariates, collapse = " + ")))
  fit <- coxph(if (shared) list(formula, 1:3 + 2:3 ~ 1 / shared) else formula, rows,
               id = id, ties = "breslow", robust = FALSE, control = tight)
  position <- c(fit$cmap[covariates, c("1:2", "1:3", "2:3")])
  out <- list(beta = coef(fit)[position], se = sqrt(diag(fit$var))[position])
  if (shared) out$log_ratio <- coef(fit)[-position]
  out
}

# The three transitions' models, and each one's cumulative hazard as a function of time for a row of covariates.
fit_transitions <- function(data, covariates, model, cuts, ties, events_first = FALSE) {
  terms <- paste(covariates, collapse = " + ")
  rows <- split_rows(data)
  first <- state_rows(data)
  first <- first[first$exposed == 0, ]
  if (events_first) first$tstop <- first$tstop - 1e-3 * (first$state != "exposed")
  own <- function(outcome, rows) {
    fit <- fit_cox(paste(outcome, "~", terms), rows, ties = ties)
    base <- basehaz(fit, centered = FALSE)
    list(time = base$time, jump = diff(c(0, base$hazard)), beta = coef(fit))
  }
  onset <- own("Surv(tstop, state == 'exposed')", first)
  if (model == "separate-baselines") {
    return(c(list(onset), lapply(0:1, function(e) own("Surv(tstart, tstop, event)", rows[rows$exposed == e, ]))))
  }
  interaction <- model == "illness-death"
  fit <- fit_cox(right_side(covariates, cuts, TRUE, interaction), by_interval(rows, cuts), ties = ties)
  base <- suppressWarnings(basehaz(fit, centered = FALSE))
  b <- coef(fit)[covariates]
  unexposed <- list(time = base$time, jump = diff(c(0, base$hazard)), beta = b)
  g <- coef(fit)[paste0("e", findInterval(base$time, c(-Inf, unlist(cuts)), left.open = TRUE))]
  a <- if (interaction) tail(coef(fit), length(b)) else 0
  list(onset, unexposed, list(time = base$time, jump = unexposed$jump * exp(g), beta = b + a))
}

run_curves <- function(data, covariates, model, profile, times, cuts = NULL) {
  fits <- fit_transitions(data, unlist(covariates), model, cuts, "efron")
  at <- function(one) sapply(times, function(t) sum(one$jump[one$time <= t])) * exp(sum(one$beta * unlist(profile)))
  hazard <- sapply(fits, at)
  first <- transform(data, until = pmin(time, onset, na.rm = TRUE), moved = !is.na(onset) & onset < time)
  onset <- fit_cox(paste("Surv(until, moved) ~", paste(unlist(covariates), collapse = " + ")), first)
  newdata <- as.data.frame(setNames(as.list(unlist(profile)), unlist(covariates)))
  list(hazard = c(hazard), survival = summary(survfit(onset, newdata), times = unlist(times))$surv)
}

# Each person's state probabilities, stepped through every time: final events first, then exposures.
run_stepped <- function(data, covariates, model, times, cuts = NULL, ties = "efron") {
  covariates <- unlist(covariates)
  fits <- fit_transitions(data, covariates, model, cuts, ties, events_first = TRUE)
  rates <- lapply(fits, function(one) exp(drop(as.matrix(data[covariates]) %*% one$beta)))
  exposed <- as.numeric(data$onset %in% 0)
  unexposed <- 1 - exposed
  never <- 1
  out <- list()
  for (t in sort(unique(c(unlist(lapply(fits, `[[`, "time")), unlist(times))))) {
    stay <- lapply(1:3, function(d) exp(-rates[[d]] * sum(fits[[d]]$jump[fits[[d]]$time == t])))
    exposed <- exposed * stay[[3]] + unexposed * stay[[2]] * (1 - stay[[1]])
    unexposed <- unexposed * stay[[2]] * stay[[1]]
    never <- never * stay[[2]]
    if (t %in% times) {
      out$risk <- c(out$risk, mean(1 - unexposed - exposed))
      out$scenario_risk <- c(out$scenario_risk, mean(1 - never))
    }
  }
  c(out, list(fraction = 1 - out$scenario_risk / out$risk))
}

# From the multi-state survfit, for data without tied times and with few profiles.
run_survfit <- function(data, covariates, times) {
  covariates <- unlist(covariates)
  rows <- state_rows(data)
  terms <- paste(covariates, collapse = " + ")
  fit <- coxph(as.formula(paste("Surv(tstart, tstop, state) ~", terms)), rows, id = id, control = tight, model = TRUE)
  profiles <- aggregate(list(share = rep(1 / nrow(data), nrow(data))), data[covariates], sum)
  curves <- survfit(fit, profiles[covariates])
  risk <- drop(curves$pstate[findInterval(unlist(times), curves$time), , 3] %*% profiles$share)
  alone <- fit_cox(paste("Surv(tstop, event) ~", terms), rows[rows$exposed == 0, ])
  removed <- drop(1 - summary(survfit(alone, profiles), times = unlist(times))$surv %*% profiles$share)
  list(risk = risk, scenario_risk = removed, fraction = 1 - removed / risk)
}

# Rows of pairs, as MatchedPairs.to_frame() gives them.
run_pairs <- function(data, covariates, model, interaction = FALSE, cuts = NULL) {
  rows <- by_interval(transform(data, tstart = start, tstop = stop), cuts)
  more <- switch(model, holt_prentice = "strata(pair)", by_subject = "cluster(subject)", "cluster(pair)")
  adjusted <- model %in% c("adjusted", "by_subject")
  estimates(fit_cox(right_side(unlist(covariates), cuts, adjusted, interaction, more), rows))
}
