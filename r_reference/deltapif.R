# Calls deltapif. Each row of data is a level: its prevalence in a sample of n, its log ratio and that one's standard
# error, its prevalence under the scenario, and the weight of its stratum or factor.
fraction <- function(rows, correlation, label) {
  together <- matrix(correlation, nrow(rows), nrow(rows))
  diag(together) <- 1
  deltapif::pif(
    p = rows$prevalence, p_cft = rows$target, beta = rows$beta, quiet = TRUE, label = label,
    var_p = (diag(rows$prevalence, nrow(rows)) - outer(rows$prevalence, rows$prevalence)) / rows$n[[1]],
    var_beta = together * outer(rows$se, rows$se)
  )
}

figures <- function(found) list(estimate = deltapif::coef(found), se = deltapif::standard_deviation(found))

one_cell <- function(data, correlation) {
  found <- fraction(data, correlation, "cell")
  c(figures(found), list(limits = unname(deltapif::confint(found))))
}

each_row <- function(data) lapply(seq_len(nrow(data)), function(k) fraction(data[k, ], 1, paste("row", k)))

# deltapif takes equal coefficients as one parameter. Its limits for a total do not follow from its standard error, so
# they are not compared.
total <- function(data) {
  weights <- list(weights = data$weight / sum(data$weight), quiet = TRUE)
  figures(do.call(deltapif::pif_total, c(each_row(data), weights)))
}

joint <- function(data) {
  figures(do.call(deltapif::pif_ensemble, c(each_row(data), list(weights = data$weight, quiet = TRUE))))
}
