# Calls survey's svyby: the means of some columns in each group, with their joint covariance.
suppressPackageStartupMessages(library(survey))

by_group <- function(data, design) {
  sample <- svydesign(
    ids = if ("cluster" %in% design) ~place else ~1, strata = if ("survey_strata" %in% design) ~area,
    weights = ~w, data = data, nest = TRUE
  )
  found <- svyby(~ smoking + bmi, ~sex, sample, svymean, covmat = TRUE)
  # Some correlations are 0 but for rounding, and would have no relative difference to speak of.
  list(
    estimates = unname(coef(found)), se = unname(sqrt(diag(vcov(found)))),
    one_plus_correlation = 1 + as.vector(cov2cor(vcov(found)))
  )
}
