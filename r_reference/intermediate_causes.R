# Status 1 is death and 2 discharge. The states are 0 and 1 (unexposed, exposed), 2 and 3 (discharged and dead from 0),
# and 4 and 5 (the same from 1).
suppressPackageStartupMessages(library(survival))

# One row for each stay in a state. Without the exposure, its onset censors.
moves <- function(data, exposure = TRUE) {
  data$id <- seq_len(nrow(data))
  exposed <- !is.na(data$onset)
  ending <- function(death, discharge) c("cens", death, discharge)[data$status + 1]
  first <- cbind(data, entry = 0, exit = pmin(data$onset, data$time, na.rm = TRUE), from = "0")
  first$to <- ifelse(exposed, if (exposure) "1" else "cens", ending("3", "2"))
  second <- cbind(data, entry = data$onset, exit = data$time, from = "1", to = ending("5", "4"))
  rows <- rbind(first, second[exposed & exposure, ])
  rows$state <- factor(rows$to, c("cens", setdiff(sort(unique(rows$to)), "cens")))
  rows[order(rows$id, rows$entry), ]
}

# Both arguments have the states in their columns.
fractions <- function(p, unexposed) {
  risk <- p[, "3"] + p[, "5"]
  observable <- p[, "3"] / (p[, "0"] + p[, "2"] + p[, "3"])
  lapply(list(risk = risk, counterfactual = 1 - unexposed[, "3"] / risk, observable = 1 - observable / risk), unname)
}

run_etm <- function(data, times) {
  probabilities <- function(rows) {
    states <- sort(setdiff(c(rows$from, rows$to), "cens"))
    possible <- table(factor(rows$from, states), factor(rows$to, states)) > 0
    fit <- etm::etm(rows[c("id", "entry", "exit", "from", "to")], states, possible, "cens", s = 0, covariance = FALSE)
    t(fit$est["0", , findInterval(times, fit$time)])
  }
  fractions(probabilities(moves(data)), probabilities(moves(data, FALSE)))
}

# The standard errors follow from survfit's influence values, with a small step along each.
run_survfit <- function(data, times) {
  fits <- lapply(c(TRUE, FALSE), function(exposure) {
    survfit(Surv(entry, exit, state) ~ 1, moves(data, exposure), id = id, influence = TRUE)
  })
  moved <- function(person, step) {
    do.call(fractions, lapply(fits, function(fit) {
      at <- findInterval(times, fit$time)
      start <- dim(fit$influence.pstate)[2] - length(fit$time)
      p <- fit$pstate[at, ] + step * fit$influence.pstate[person, at + start, ]
      `colnames<-`(p, c("0", fit$states[-1]))
    }))
  }
  found <- moved(1, 0)
  for (estimand in c("counterfactual", "observable")) {
    slopes <- sapply(seq_len(nrow(data)), function(i) (moved(i, 1e-3)[[estimand]] - moved(i, -1e-3)[[estimand]]) / 2e-3)
    found[[paste0(estimand, "_se")]] <- sqrt(rowSums(slopes^2))
  }
  found
}

run_coxph <- function(data, times, terms) {
  formula <- as.formula(paste("Surv(exit, state) ~", terms))
  fit <- coxph(formula, moves(data, FALSE), id = id, ties = "breslow", model = TRUE, eps = 1e-11)
  curves <- survfit(fit, newdata = data, stype = 1)
  list(counterfactual_risk = rowMeans(curves$pstate[findInterval(times, curves$time), , curves$states == "3"]))
}
