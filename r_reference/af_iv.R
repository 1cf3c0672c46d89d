# Calls ivtools' ivglm and AF's AFivglm.
suppressPackageStartupMessages({
  library(AF)
  library(ivtools)
})

# ivglm evaluates a fit's call again, so the call must hold its arguments themselves.
fit_glm <- function(model, data, weights) {
  call <- bquote(glm(formula = .(as.formula(model[1])), family = .(str2lang(model[2])), data = data))
  if (!is.null(weights)) call$weights <- as.name(weights)
  suppressWarnings(eval(call))
}

# What is printed, less the calls, which differ between the languages.
printed <- function(object, first, last) {
  lines <- capture.output(invisible(print(object)))
  trimws(lines[grep(first, lines)[1]:tail(grep(last, lines), 1)], "right")
}

run_iv <- function(data, models, formula = "~1", weights = NULL, sort_by = NULL, fraction = TRUE, ...) {
  fits <- lapply(models, fit_glm, data, weights)
  fit <- suppressWarnings(do.call("ivglm", c(fits, list(data = quote(data), formula = as.formula(formula), ...))))
  last <- tail(names(fit$est), 1)
  found <- list(
    est = unname(fit$est), terms = names(fit$est), vcov = unname(fit$vcov), d.estfun = unname(fit$d.estfun),
    estfunall = unname(head(as.matrix(fit$estfunall), 2)), confint = unname(confint(fit, level = 0.9)),
    fit.printed = c(printed(fit, "^Coefficients", "[0-9]"), printed(summary(fit), "^Coefficients", "^\\S+ +-?[0-9]+\\."))
  )
  if (!fraction) return(found)
  if (!is.null(sort_by)) data <- data[order(data[[sort_by]]), ]
  result <- suppressWarnings(AFivglm(fit, data))
  whole <- capture.output(invisible(print(summary(result))))
  c(found, result[c("AF.est", "AF.var", "psi", "link", "inputcall", "exposure", "outcome", "n", "n.cases", "n.cluster")],
    list(fields = names(result), printed = c(
      printed(result, "^Estimated", "[0-9]"), printed(summary(result), "^Call", "^Causal"),
      trimws(grep("^(Confounder|Interaction|Association)", whole, value = TRUE), "right")
    )))
}

# Whether R gives up on a call that the mirror answers.
stops <- function(data, ...) inherits(try(run_iv(data, ...), silent = TRUE), "try-error")
