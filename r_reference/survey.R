# Attributable fractions and their design-based standard errors, from the survey package alone.
suppressPackageStartupMessages({
  library(survey)
  library(survival)
})

design_of <- function(data, clustered = TRUE, subpopulation = NULL) {
  design <- svydesign(ids = if (clustered) ~unit else ~1, strata = ~stratum, weights = ~w, nest = TRUE, data = data)
  design <- subset(design, !is.na(y) & !is.na(x) & !is.na(z))
  if (is.null(subpopulation)) design else design[eval(str2lang(subpopulation), design$variables), ]
}

# With a saturated model the fraction is a function of totals, which svycontrast() linearises.
run_saturated <- function(data, ...) {
  design <- update(
    design_of(data, ...),
    n0 = 1 - z, n1 = z, u0 = (1 - x) * (1 - z), u1 = (1 - x) * z, c0 = y * (1 - x) * (1 - z), c1 = y * (1 - x) * z
  )
  totals <- svytotal(~ y + n0 + n1 + u0 + u1 + c0 + c1, design)
  fraction <- svycontrast(totals, quote(1 - (n0 * c0 / u0 + n1 * c1 / u1) / y))
  margin <- qt(0.975, degf(design)) * SE(fraction)
  list(estimate = coef(fraction), se = SE(fraction), lower = coef(fraction) - margin, upper = coef(fraction) + margin)
}

# The Cox curve under the stratified jackknife, which agrees with linearisation only in large samples.
run_jackknife <- function(data, time) {
  fraction <- function(w, data) {
    data <- cbind(data, weight = w)[w > 0, ]
    fit <- coxph(Surv(time, y) ~ x + age, data, weights = weight, robust = FALSE)
    hazard <- summary(survfit(fit, data.frame(x = 0, age = 0), se.fit = FALSE), times = time)$cumhaz
    risk <- function(x) sum(data$weight * -expm1(-hazard * exp(coef(fit)[1] * x + coef(fit)[2] * data$age)))
    1 - risk(0) / risk(data$x)
  }
  result <- withReplicates(as.svrepdesign(design_of(data), type = "JKn"), fraction)
  list(estimate = coef(result), jackknife_se = SE(result))
}

nhanes_rows <- function() {
  utils::data(nhanes, package = "survey", envir = environment())
  with(nhanes, list(
    unit = SDMVPSU, stratum = SDMVSTRA, w = WTMEC2YR, y = HI_CHOL, x = as.numeric(agecat) > 2, z = RIAGENDR - 1,
    race = race
  ))
}
