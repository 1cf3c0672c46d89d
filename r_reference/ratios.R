# Ratios, their limits and Wald tests, from survival, survey, sandwich, mice and mitml.
suppressPackageStartupMessages({
  library(survey)
  library(survival)
})

# An ordered factor is fitted as an unordered one, which gives its ratios against the first level.
unordered <- function(data) {
  for (name in names(data)) if (is.ordered(data[[name]])) data[[name]] <- factor(data[[name]], ordered = FALSE)
  data
}

described <- function(b, covariance, tested, df = Inf) {
  kept <- names(b) != "(Intercept)" & !startsWith(names(b), "factor(period)")
  b <- b[kept]
  covariance <- covariance[kept, kept, drop = FALSE]
  se <- sqrt(diag(covariance))
  chosen <- grepl(tested, names(b))
  list(
    term = names(b), log_ratio = unname(b), se = unname(se), p = unname(2 * pt(-abs(b / se), df)),
    lower = unname(exp(b - qt(0.975, df) * se)), upper = unname(exp(b + qt(0.975, df) * se)),
    chi_square = drop(b[chosen] %*% solve(covariance[chosen, chosen], b[chosen]))
  )
}

run_cox <- function(data, formula, tested, term, weights = NULL, cluster = NULL) {
  data <- unordered(data)
  data$weight <- if (is.null(weights)) 1 else data[[weights]]
  data$unit <- if (is.null(cluster)) seq_len(nrow(data)) else data[[cluster]]
  fit <- coxph(as.formula(formula), data, weights = weight, cluster = unit, eps = 1e-11)
  units <- length(unique(data$unit))
  covariance <- if (is.null(weights) && is.null(cluster)) fit$naive.var else fit$var
  described(coef(fit), covariance * if (is.null(cluster)) 1 else units / (units - 1), tested)
}

run_glm <- function(data, formula, tested, term, method, cluster = NULL) {
  data <- unordered(data)
  family <- switch(method, logistic = binomial(), "log-binomial" = binomial("log"), poisson = poisson())
  start <- c(log(0.2), rep(0, ncol(model.matrix(as.formula(formula), data)) - 1))
  fit <- suppressWarnings(glm(as.formula(formula), family, data, start = start, epsilon = 1e-14, maxit = 100))
  covariance <- if (!is.null(cluster)) {
    sandwich::vcovCL(fit, data[[cluster]], type = "HC0")
  } else if (method == "poisson") {
    sandwich::sandwich(fit)
  } else {
    vcov(fit)
  }
  described(coef(fit), covariance, tested)
}

run_matched <- function(data, formula, tested, term) {
  fit <- clogit(as.formula(formula), data, control = coxph.control(eps = 1e-11))
  described(coef(fit), vcov(fit), tested)
}

run_piecewise <- function(data, formula, tested, term, breaks) {
  pieces <- survSplit(Surv(time, status) ~ ., unordered(data), cut = breaks[-c(1, length(breaks))], episode = "period")
  model <- update(as.formula(formula), status ~ factor(period) + . + offset(log(time - tstart)))
  fit <- glm(model, poisson, pieces, epsilon = 1e-14, maxit = 100)
  described(coef(fit), vcov(fit), tested)
}

# `df` is the design's; `residual_p` and `f` are what the survey package prints by default.
run_survey <- function(data, formula, tested, term, subpopulation = NULL) {
  design <- svydesign(ids = ~unit, strata = ~stratum, weights = ~w, nest = TRUE, data = unordered(data))
  if (!is.null(subpopulation)) design <- design[eval(str2lang(subpopulation), design$variables), ]
  fit <- if (startsWith(formula, "Surv")) {
    svycoxph(as.formula(formula), design, control = coxph.control(eps = 1e-11))
  } else {
    svyglm(as.formula(formula), design, family = quasibinomial(), epsilon = 1e-14, maxit = 100)
  }
  if (startsWith(formula, "Surv")) { # where regTermTest() takes the coefficients one place too early
    return(described(coef(fit), vcov(fit), tested, degf(design)))
  }
  test <- regTermTest(fit, as.formula(paste("~", term)))
  own <- list(f = drop(test$Ftest), residual_df = test$ddf, residual_p = drop(test$p))
  c(described(coef(fit), vcov(fit), tested, degf(design)), own)
}

run_case_cohort <- function(data, formula, tested, term) {
  data <- transform(unordered(data), person = seq_len(nrow(data)), sampled = chosen | status == 1)
  design <- twophase(list(~person, ~person), strata = list(NULL, ~status), subset = ~sampled, data = data)
  fit <- svycoxph(as.formula(formula), design, control = coxph.control(eps = 1e-11))
  described(coef(fit), vcov(fit), tested)[c("term", "log_ratio", "se")]
}

run_imputed <- function(data, formula, term) {
  tables <- split(unordered(data), data$table)
  fitted <- function(model) {
    mice::as.mira(lapply(tables, function(one) {
      if (startsWith(formula, "Surv")) coxph(model, one, eps = 1e-11) else glm(model, binomial, one, epsilon = 1e-14, maxit = 100)
    }))
  }
  pooled <- summary(mice::pool(fitted(as.formula(formula))), conf.int = TRUE)
  pooled <- pooled[pooled$term != "(Intercept)", ]
  found <- list(
    term = as.character(pooled$term), log_ratio = pooled$estimate, se = pooled$std.error, df = pooled$df,
    p = pooled$p.value, lower = exp(pooled[["2.5 %"]]), upper = exp(pooled[["97.5 %"]])
  )
  if (startsWith(formula, "Surv")) {
    return(found)
  }
  smaller <- fitted(update(as.formula(formula), paste(". ~ . -", term)))
  test <- mitml::testModels(fitted(as.formula(formula))$analyses, smaller$analyses, method = "D1")$test
  c(found, f = test[[1, "F.value"]], large_sample_df = test[[1, "df2"]])
}

# The cells of a survey's results table for `grade` against "mid": in everybody, and refitted in each domain of `z`.
run_table <- function(data, replicates) {
  data <- transform(data, rank = as.numeric(grade), grade = relevel(factor(grade, ordered = FALSE), "mid"))
  design <- svydesign(ids = ~unit, strata = ~stratum, weights = ~w, nest = TRUE, data = data)
  if (replicates) design <- as.svrepdesign(design, type = "JKn")
  fitted <- function(model, part) svyglm(model, part, family = quasibinomial(), epsilon = 1e-14, maxit = 100)
  cells <- lapply(list(design, subset(design, z == 0), subset(design, z == 1)), function(part) {
    fit <- fitted(y ~ grade + age, part)
    trend <- fitted(y ~ rank + age, part)
    margin <- qt(0.975, degf(design)) * SE(fit)[2:3]
    list(
      ratio = exp(coef(fit)[2:3]), lower = exp(coef(fit)[2:3] - margin), upper = exp(coef(fit)[2:3] + margin),
      p_trend = 2 * pt(-abs(coef(trend)[2] / SE(trend)[2]), degf(design)),
      prevalence = coef(svymean(~grade, part)), prevalence_cases = coef(svymean(~grade, subset(part, y == 1)))
    )
  })
  wald <- 2 * drop(regTermTest(fitted(y ~ grade * z + age, design), ~ grade:z)$Ftest)
  d <- degf(design)
  found <- sapply(names(cells[[1]]), function(name) unname(unlist(lapply(cells, `[[`, name))), simplify = FALSE)
  c(found, p_interaction = pf(wald * (d - 1) / (2 * d), 2, d - 1, lower.tail = FALSE))
}

run_baseline <- function(data) {
  design <- svydesign(ids = ~1, weights = ~w, data = data)
  list(
    mean = unname(coef(svymean(~age, design))), sd = sqrt(unname(coef(svyvar(~age, design)))),
    share = unname(coef(svymean(~site, design))), quartiles = unname(quantile(data$age, 1:3 / 4, type = 2))
  )
}
