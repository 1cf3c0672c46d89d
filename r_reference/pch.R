# Piecewise constant hazards the long way: survSplit, a Poisson glm for each hazard, and numerical gradients.
suppressPackageStartupMessages({
  library(survival)
  library(splines)
})

fit_split <- function(data, from, to, event, terms, breaks) {
  rows <- cbind(data, .from = pmax(from, breaks[1]), .to = pmin(to, max(breaks)), .event = event & to <= max(breaks))
  rows <- survSplit(Surv(.from, .to, .event) ~ ., rows[rows$.to > rows$.from, ], cut = breaks)
  rows$.interval <- findInterval(rows$.from, breaks)
  rows$.cell <- factor(paste(rows$.stratum, rows$.interval))
  # With one cell, its indicator is the intercept.
  formula <- as.formula(paste(".event ~", if (nlevels(rows$.cell) > 1) "0 + .cell +", terms))
  fit <- glm(formula, poisson, rows, weights = .mass, offset = log(.to - .from), control = list(epsilon = 1e-14))
  x <- model.matrix(fit)
  bread <- solve(crossprod(x, x * rows$.mass * fitted(fit)))
  scores <- matrix(0, nrow(data), ncol(x))
  scores[sort(unique(rows$.person)), ] <- rowsum(x * (rows$.event - fitted(fit)), rows$.person)
  list(fit = fit, cells = levels(rows$.cell), bread = bread, influence = scores %*% bread)
}

# For each interval, everybody's row of the model matrix, then their offset.
designs <- function(model, data, intervals) {
  lapply(seq_len(intervals), function(j) {
    data$.cell <- factor(paste(data$.stratum, j), model$cells)
    right <- delete.response(terms(model$fit))
    frame <- model.frame(right, data, xlev = model$fit$xlevels)
    cbind(model.matrix(right, frame), if (is.null(model.offset(frame))) 0 else model.offset(frame))
  })
}

run_pch <- function(data, terms, scenario, breaks, times, outcome = "single", entry = FALSE, strata = NULL,
                    weights = NULL, frequency = NULL, origin = 0, delay = 0) {
  n <- nrow(data)
  w <- if (is.null(weights)) rep(1, n) else data[[weights]]
  count <- if (is.null(frequency)) rep(1, n) else data[[frequency]]
  data$.mass <- w * count
  data$.person <- seq_len(n)
  changed <- data
  for (name in names(scenario)) changed[[name]][] <- scenario[[name]]
  data$.stratum <- if (is.null(strata)) 1 else data[[strata]]
  changed$.stratum <- if (is.null(strata)) 1 else changed[[strata]]
  from <- if (entry) data$entry else rep(0, n)
  ill <- data$status == 1
  models <- list(fit_split(data, from, data$time, ill, terms, breaks))
  if (outcome != "single") models[[2]] <- fit_split(data, from, data$time, data$cause == 1, terms, breaks)
  if (outcome == "prevalence") {
    models[[3]] <- fit_split(data, data$time, ifelse(ill, data$end, data$time), ill & data$died, terms, breaks)
  }
  worlds <- lapply(list(data, changed), function(world) lapply(models, designs, world, length(breaks) - 1))
  estimates <- lapply(models, function(model) coef(model$fit))
  block <- rep(seq_along(models), lengths(estimates))
  share <- data$.mass / sum(data$.mass)

  # Each person's numerator and denominator of the risk or prevalence.
  states <- function(theta, time, switch) {
    healthy <- rep(1, n)
    sick <- rep(0, n)
    cuts <- sort(unique(pmin(pmax(c(origin, breaks, switch, time), origin), time)))
    for (m in seq_along(cuts[-1])) {
      x <- worlds[[1 + (cuts[m] >= switch)]]
      h <- lapply(1:3, function(k) {
        if (k > length(models)) 0 else drop(exp(x[[k]][[findInterval(cuts[m], breaks)]] %*% c(theta[block == k], 1)))
      })
      width <- cuts[m + 1] - cuts[m]
      gap <- h[[1]] + h[[2]] - h[[3]]
      sick <- exp(-h[[3]] * width) * (sick - healthy * h[[1]] * expm1(-gap * width) / gap)
      healthy <- healthy * exp(-(h[[1]] + h[[2]]) * width)
    }
    cbind(sick, if (outcome == "prevalence") sick + healthy else 1)
  }
  ratio <- function(pair) sum(share * pair[, 1]) / sum(share * pair[, 2])
  own <- function(pair) pair[, 1] / sum(share * pair[, 1]) - pair[, 2] / sum(share * pair[, 2])
  theta <- unlist(estimates)
  results <- sapply(times, function(time) {
    fraction <- function(theta) 1 - ratio(states(theta, time, delay)) / ratio(states(theta, time, Inf))
    g <- sapply(seq_along(theta), function(p) {
      step <- replace(0 * theta, p, 1e-6)
      (fraction(theta + step) - fraction(theta - step)) / 2e-6
    })
    observed <- states(theta, time, Inf)
    modified <- states(theta, time, delay)
    influence <- (1 - fraction(theta)) * (own(observed) - own(modified)) / sum(data$.mass)
    fixed <- 0
    for (k in seq_along(models)) {
      influence <- influence + models[[k]]$influence %*% g[block == k]
      fixed <- fixed + drop(g[block == k] %*% models[[k]]$bread %*% g[block == k])
    }
    c(ratio(observed), ratio(modified), fraction(theta), sqrt(sum(count * (w * influence)^2)), sqrt(fixed))
  })
  slopes <- function(value) {
    unlist(lapply(models, function(model) unname(value(model))[-seq_along(model$cells)]))
  }
  c(
    list(
      beta = slopes(function(model) coef(model$fit)),
      beta_se = slopes(function(model) sqrt(diag(model$bread))),
      beta_robust_se = slopes(function(model) sqrt(colSums(count * (w * model$influence)^2))),
      risk = results[1, ], scenario_risk = results[2, ], estimate = results[3, ], se = results[4, ]
    ),
    if (is.null(weights)) list(fixed_se = results[5, ])
  )
}
