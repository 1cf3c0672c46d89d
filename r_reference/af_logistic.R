# Calls glm, clogit and the AF package's functions for binary outcomes.
suppressPackageStartupMessages({
  library(AF)
  library(survival)
  library(splines)
})

# Weights and subsets are expressions in the data, so the calls are built.
fit_model <- function(fitter, data, formula, weights = NULL, subset = NULL, ...) {
  given <- Filter(Negate(is.null), list(weights = weights, subset = subset))
  arguments <- c(list(formula = as.formula(formula, environment()), data = quote(data)), lapply(given, str2lang), list(...))
  suppressWarnings(eval(as.call(c(as.name(fitter), arguments))))
}

run_glm <- function(data, formula, family, ...) {
  fit <- fit_model("glm", data, formula, family = str2lang(family), ...)
  c(
    fit[c("deviance", "null.deviance", "aic", "iter", "rank", "df.residual", "df.null")],
    list(beta = coef(fit), terms = names(coef(fit)), se = sqrt(diag(vcov(fit))), p = coef(summary(fit))[, 4]),
    lapply(fit[c("fitted.values", "residuals", "linear.predictors")], function(x) head(x, 3))
  )
}

run_clogit <- function(data, formula, ...) {
  fit <- fit_model("clogit", data, formula, ...)
  c(fit[c("var", "loglik", "score", "n", "nevent", "method")], list(beta = coef(fit), terms = names(coef(fit))))
}

# The summary from its heading to the method: the call lines differ between the languages.
printed <- function(result) {
  lines <- capture.output(invisible(print(summary(result, confidence.level = 0.9, CI.transform = "log"))))
  c(capture.output(print(result)), lines[grep("^Estimated", lines):grep("^Method", lines)])
}

described <- function(result) {
  numbers <- c("AF.est", "AF.var", "P.est", "P0.est", "P.var", "P0.var", "gradient", "sandwich", "n", "n.cases",
               "n.cluster", "exposure", "outcome", "bread", "meat", "hessian.AF", "hessian.beta")
  found <- result[intersect(numbers, names(result))]
  if (!is.null(result$log.or)) found$log.or <- head(result$log.or, 12)
  if (!is.null(result$score.equations)) found$score.equations <- head(as.matrix(result$score.equations), 2)
  c(found, list(fields = sort(unique(names(result)), method = "radix"), printed = printed(result)))
}

call_af <- function(name, first, data, ...) {
  suppressWarnings(do.call(name, c(list(first, quote(data)), Filter(Negate(is.null), list(...)))))
}

run_AFglm <- function(data, formula, exposure, clusterid = NULL, case_control = FALSE, ...) {
  fit <- fit_model("glm", data, formula, family = quote(binomial), ...)
  described(call_af("AFglm", fit, data, exposure, clusterid = clusterid, case.control = case_control))
}

run_AFclogit <- function(data, formula, exposure, clusterid, ...) {
  described(call_af("AFclogit", fit_model("clogit", data, formula, ...), data, exposure, clusterid))
}

run_AF_cs <- function(data, formula, ...) described(call_af("AF.cs", as.formula(formula), data, ...))

run_AF_cc <- function(data, formula, ...) described(call_af("AF.cc", as.formula(formula), data, ...))

# Whether R gives up on a call that the mirror answers.
stops <- function(data, run, ...) inherits(try(get(run)(data, ...), silent = TRUE), "try-error")
