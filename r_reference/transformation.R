# An independent fit of a transformation model: every jump is a parameter, and all matrices are dense.
suppressPackageStartupMessages(library(survival))

# G and its slope are written out for each family; all other derivatives are numerical.
family_of <- function(family, value) {
  if (family == "box-cox") list(G = function(x) ((1 + x)^value - 1) / value, slope = function(x) (1 + x)^(value - 1))
  else list(G = function(x) log(1 + value * x) / value, slope = function(x) 1 / (1 + value * x))
}

# Complex steps give first derivatives that are exact to rounding.
slopes <- function(f, at) sapply(seq_along(at), function(k) Im(f(at + replace(0i * at, k, 1e-20i))) / 1e-20)

run_dense <- function(data, formula, family, value, times, origin = NULL, weights = NULL) {
  link <- family_of(family, value)
  y <- model.response(model.frame(as.formula(formula), data))
  design <- function(table) model.matrix(as.formula(formula), table)[, -1, drop = FALSE]
  z <- design(data)
  changed <- design(transform(data, x = 0))
  exit <- y[, ncol(y) - 1]
  event <- y[, ncol(y)]
  entry <- if (ncol(y) == 3) y[, 1] else 0 * exit
  w <- if (is.null(weights)) rep(1, length(exit)) else data[[weights]]
  jumps <- sort(unique(exit[event == 1]))
  own <- seq_len(ncol(z))
  by_exit <- outer(exit, jumps, ">=")
  by_entry <- outer(entry, jumps, ">=")
  at_exit <- outer(exit, jumps, "==")

  terms <- function(theta) {
    linear <- drop(z %*% theta[own])
    h <- exp(linear) * drop(by_exit %*% exp(theta[-own]))
    h0 <- exp(linear) * drop(by_entry %*% exp(theta[-own]))
    event * (drop(at_exit %*% theta[-own]) + linear + log(link$slope(h))) - link$G(h) + link$G(h0)
  }
  score <- function(theta) drop(w %*% slopes(terms, theta))
  theta <- c(0 * own, rep(-log(length(jumps)), length(jumps)))
  theta <- optim(theta, function(theta) sum(w * terms(theta)), score, method = "BFGS", control = list(fnscale = -1))$par
  for (step in 1:4) {
    covariance <- solve(-optimHess(theta, sum, score, control = list(ndeps = rep(1e-5, length(theta)))))
    theta <- theta + drop(covariance %*% score(theta))
  }

  influence <- slopes(terms, theta) %*% covariance
  risks <- function(theta, x, time) {
    hazard <- function(by) link$G(exp(drop(x %*% theta[own])) * sum(exp(theta[-own]) * (jumps <= by)))
    1 - exp(hazard(max(origin, 0)) - hazard(time))
  }
  figures <- sapply(times, function(time) {
    fraction <- function(theta) 1 - sum(w * risks(theta, changed, time)) / sum(w * risks(theta, z, time))
    observed <- risks(theta, z, time)
    direct <- ((1 - fraction(theta)) * observed - risks(theta, changed, time)) / sum(w * observed)
    c(fraction(theta), sqrt(sum((w * (direct + influence %*% slopes(fraction, theta)))^2)))
  })
  list(beta = theta[own], beta.se = sqrt(diag(covariance))[own], estimate = figures[1, ], se = figures[2, ])
}

# The logarithmic family is a Cox model in which each person has a gamma frailty of known variance.
run_frailty <- function(data, formula, family, value, times) {
  data$person <- seq_len(nrow(data))
  full <- as.formula(sprintf("%s + frailty.gamma(person, theta = %g, sparse = FALSE)", formula, value))
  fit <- coxph(full, data, ties = "breslow", control = coxph.control(eps = 1e-11, iter.max = 100))
  list(beta = unname(head(coef(fit), -nrow(data))))
}
