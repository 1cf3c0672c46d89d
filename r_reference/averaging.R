# Model averaging: from BMA::bic.surv, and from a loop over survival::coxph.
suppressPackageStartupMessages({
  library(survival)
  library(BMA)
})

# Against an exhaustive search, R's screen is widened until it misses nothing.
run_bic_surv <- function(data, time, status, terms, search, prior = 0.5, window = 20, strict = FALSE) {
  terms <- unlist(terms)
  fit <- bic.surv(
    data[terms], data[[time]], data[[status]],
    OR = window, OR.fix = if (search == "exhaustive") 10 else 2, strict = strict, factor.type = TRUE,
    prior.param = rep_len(unlist(prior), length(terms))
  )
  # For a factor's columns, condpostsd is not postsd even where every model has the factor. R's other outputs imply it.
  dummy <- rep(sapply(data[terms], is.factor), sapply(data[terms], function(x) max(nlevels(x) - 1, 1)))
  inside <- drop(fit$postprob %*% (fit$mle != 0))[dummy]
  fit$condpostsd[dummy] <- sqrt((fit$postsd^2 + fit$postmean^2)[dummy] / inside - fit$condpostmean[dummy]^2)
  c(
    list(which = as.numeric(t(fit$which)), mle = as.numeric(t(fit$mle))),
    lapply(fit[c("bic", "postprob", "probne0", "postmean", "postsd", "condpostmean", "condpostsd")], as.numeric)
  )
}

# `fixed` is in every model. With `exposure`, also the person-time fraction for that column set to 0.
run_loop <- function(data, outcome, terms, fixed = "1", prior = 0.5, window = 20, ties = "efron", exposure = NULL) {
  terms <- unlist(terms)
  fit <- function(used) {
    formula <- as.formula(paste(outcome, "~", paste(c(fixed, used), collapse = " + ")))
    do.call("coxph", list(formula, data = quote(data), ties = ties, model = TRUE))
  }
  which <- as.matrix(expand.grid(rep(list(c(FALSE, TRUE)), length(terms))))
  fits <- lapply(seq_len(nrow(which)), function(k) fit(terms[which[k, ]]))
  full <- fits[[length(fits)]]
  bic <- sapply(fits, function(one) if (is.null(coef(one))) -2 * one$loglik else BIC(one)) + 2 * full$loglik[1]
  prior <- rep_len(unlist(prior), length(terms))
  score <- bic - 2 * drop(which %*% log(prior) + (!which) %*% log(1 - prior))
  kept <- order(score)[sort(score) - min(score) <= 2 * log(window)]
  p <- exp(-(score[kept] - min(score)) / 2)
  p <- p / sum(p)
  by_model <- function(value) {
    sapply(fits[kept], function(one) {
      found <- 0 * coef(full)
      if (!is.null(coef(one))) found[names(coef(one))] <- value(one)
      found
    })
  }
  b <- by_model(coef)
  mean <- drop(b %*% p)
  square <- drop((by_model(function(one) diag(vcov(one))) + b^2) %*% p)
  inside <- drop(by_model(function(one) 1) %*% p)
  given <- function(moment) ifelse(inside > 0, moment / inside, 0)
  found <- list(
    which = as.numeric(t(which[kept, ])), mle = as.numeric(b), bic = bic[kept], postprob = p, inclusion = inside,
    postmean = mean, postsd = sqrt(square - mean^2),
    condpostmean = given(mean), condpostsd = sqrt(given(square) - given(mean)^2)
  )
  if (!is.null(exposure)) {
    changed <- data
    changed[[exposure]][] <- 0
    time <- full$y[, 2] - full$y[, 1]
    total <- function(one, rows) sum(time * predict(one, rows, type = "risk"))
    fraction <- function(one) if (is.null(coef(one))) 0 else 1 - total(one, changed) / total(one, data)
    found$fraction <- sum(p * sapply(fits[kept], fraction))
  }
  found
}
