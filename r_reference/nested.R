# Exact ties, conditional logistic regression and risk-set sampling, from survival and Epi.
suppressPackageStartupMessages(library(survival))

figures <- function(fit) {
  list(terms = names(fit$coefficients), beta = fit$coefficients, var = fit$var, loglik = fit$loglik)
}

# With start-stop rows the result has no class, so it has no baseline hazard.
run_exact <- function(data, formula) {
  fit <- do.call("coxph", list(as.formula(formula), data = quote(data), ties = "exact", model = TRUE))
  result <- c(figures(fit), list(score = fit$score, residuals = utils::head(fit$residuals, 25)))
  if (inherits(fit, "coxph")) {
    curve <- suppressWarnings(survfit(fit, se.fit = FALSE))
    result$hazard <- curve$cumhaz[curve$n.event > 0]
  }
  result
}

fit_clogit <- function(data, formula, ...) do.call("clogit", list(as.formula(formula), data = quote(data), ...))

run_clogit <- function(data, formula, ties) figures(fit_clogit(data, formula, method = ties))

# The root of the numerical gradient of clogit's own log-likelihood plus half the log determinant of its information.
run_firth <- function(data, formula) {
  at <- function(beta) suppressWarnings(fit_clogit(data, formula, init = beta, iter.max = 0))
  penalised <- function(beta) with(at(beta), loglik[1] - determinant(var)$modulus[1] / 2)
  beta <- coef(fit_clogit(data, formula))
  for (iteration in 1:7) {
    var <- at(beta)$var
    steps <- 1e-4 * sqrt(diag(var))
    slope <- apply(diag(steps), 1, function(step) penalised(beta + step) - penalised(beta - step)) / (2 * steps)
    beta <- beta + drop(var %*% slope)
  }
  list(beta = beta, var = at(beta)$var, penalised = penalised(beta))
}

# The fraction with x set to 0, and its standard error, in the closed form that one case per set allows.
run_fraction <- function(data, formula) {
  fit <- fit_clogit(data, formula, x = TRUE)
  z <- fit$x
  shift <- z * grepl("^x", colnames(z))[col(z)]
  ratio <- exp(-drop(shift %*% coef(fit)))
  cases <- sum(data$case)
  estimate <- sum(data$case * (1 - ratio)) / cases
  own <- rowsum(data$case * (1 - ratio - estimate) / cases, data$cohort_row)
  gradient <- colSums(data$case * ratio * shift) / cases
  risk <- exp(drop(z %*% coef(fit)))
  p <- risk / ave(risk, data$set, FUN = sum)
  centred <- z - apply(z * p, 2, function(column) ave(column, data$set, FUN = sum))
  member <- rowsum(centred * ifelse(data$case == 1, 1, -p / (1 - p)), data$cohort_row)
  variance <- sum(own^2) + (gradient + 2 * colSums(drop(own) * member)) %*% fit$var %*% gradient
  list(estimate = estimate, se = sqrt(drop(variance)))
}

# Each set is known by its first case. With more controls than people, its members are all who are eligible.
run_ccwc <- function(data, controls, matched) {
  data$group <- if (matched) data$site else 1
  sample <- suppressWarnings(do.call(Epi::ccwc, list(
    entry = quote(entry), exit = quote(time), fail = quote(status), controls = controls, match = quote(group),
    data = data, silent = TRUE
  )))
  first <- ave(ifelse(sample$Fail == 1, sample$Map, Inf), sample$Set, FUN = min)
  total <- function(values) drop(rowsum(as.numeric(values), first))
  result <- list(time = tapply(sample$Time, first, min), cases = total(sample$Fail), controls = total(1 - sample$Fail))
  if (controls > nrow(data)) result$members <- c(total(sample$Map), total(sample$Map^2))
  result
}
