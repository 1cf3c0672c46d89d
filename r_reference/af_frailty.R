# Calls stdReg's parfrailty and AF's AFparfrailty.
suppressPackageStartupMessages({
  library(AF)
  library(stdReg)
  library(survival)
  library(splines)
})

# The lines of a print from one heading to another: the call lines differ between the languages.
between <- function(object, first, last) {
  lines <- capture.output(invisible(print(object)))
  trimws(lines[grep(first, lines)[1]:grep(last, lines)[1]], "right")
}

# The three parameters of the baseline print as Greek letters, or as escapes, depending on the locale.
table_cells <- function(object, count) {
  lines <- between(object, "coef", "^Number of obs")[1 + seq_len(count)]
  gsub(" +", " ", sub("^\\S+ +", "", lines))
}

run_frailty <- function(data, formula, exposure, clusterid, times = NULL, sort_by = NULL) {
  fit <- suppressWarnings(parfrailty(as.formula(formula), data = data, clusterid = clusterid))
  if (!is.null(sort_by)) data <- data[order(data[[sort_by]]), ]
  arguments <- list(quote(fit), quote(data), exposure, clusterid = clusterid)
  arguments$times <- times
  result <- do.call("AFparfrailty", arguments)
  numbers <- c("AF.est", "AF.var", "S.est", "S0.est", "S.var", "S0.var", "sandwich", "gradient", "times", "n",
               "n.cases", "n.cluster", "exposure")
  count <- length(fit$est)
  printed <- if (!is.null(times)) c(
    between(result, "^Estimated", "Robust SE"),
    between(summary(result, confidence.level = 0.9, CI.transform = "logit"), "^Estimated", "^Method"),
    table_cells(fit, count), table_cells(summary(fit), count)
  )
  c(result[numbers], Filter(Negate(is.null), list(
    theta = unname(fit$est), terms = names(fit$est)[-(1:3)], loglik = fit$fit$value, vcov = unname(fit$vcov),
    score = head(fit$score, 2), log.limits = log(abs(unname(summary(fit, CI.type = "log")$confidence.interval))),
    own.beta = unname(fit$est[-(1:3)]), own.est = result$AF.est, own.se = sqrt(result$AF.var),
    fields = names(result), fit.fields = names(fit), printed = printed
  )))
}
