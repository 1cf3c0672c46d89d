# Calls the original paf package.
suppressPackageStartupMessages({
  library(paf)
  library(splines)
})

run_paf <- function(data, formula, cov) {
  result <- paf(as.formula(formula), data, cov)
  fit <- result$fit.cox
  c(result[c("time", "est", "se", "low", "upp")], list(beta = coef(fit), terms = names(coef(fit)), n = fit$n))
}
