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

# The two risks, their difference and their ratio, from the same totals. The ratio's limits are those of its logarithm.
run_two_risks <- function(data, ...) {
  design <- update(
    design_of(data, ...),
    n0 = 1 - z, n1 = z, u0 = (1 - x) * (1 - z), u1 = (1 - x) * z, c0 = y * (1 - x) * (1 - z), c1 = y * (1 - x) * z
  )
  totals <- svytotal(~ y + n0 + n1 + u0 + u1 + c0 + c1, design)
  observed <- quote(y / (n0 + n1))
  scenario <- quote((n0 * c0 / u0 + n1 * c1 / u1) / (n0 + n1))
  found <- svycontrast(totals, list(
    observed, scenario, bquote(.(observed) - .(scenario)), bquote(log(.(observed)) - log(.(scenario)))
  ))
  limits <- unname(coef(found) + outer(SE(found), c(-1, 1)) * qt(0.975, degf(design)))
  list(
    estimate = unname(coef(found)[1:3]), se = unname(SE(found)[1:3]),
    lower = c(limits[3, 1], exp(limits[4, 1]), 1 / limits[3, 2]),
    upper = c(limits[3, 2], exp(limits[4, 2]), 1 / limits[3, 1])
  )
}

# Each level of z has its own saturated model, so a refitted subgroup's fraction is a function of its own totals.
run_refitted <- function(data, ...) {
  design <- update(
    design_of(data, ...),
    n0 = 1 - z, n1 = z, y0 = y * (1 - z), y1 = y * z,
    u0 = (1 - x) * (1 - z), u1 = (1 - x) * z, c0 = y * (1 - x) * (1 - z), c1 = y * (1 - x) * z
  )
  totals <- svytotal(~ y0 + y1 + n0 + n1 + u0 + u1 + c0 + c1, design)
  found <- svycontrast(totals, list(
    quote(1 - n0 * c0 / u0 / y0), quote(1 - n1 * c1 / u1 / y1), quote(n0 * c0 / u0 / y0 - n1 * c1 / u1 / y1)
  ))
  list(estimate = unname(coef(found)), se = unname(SE(found)))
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
    race = race, age_group = as.numeric(agecat)
  ))
}

logistic_fraction <- function(w, data) {
  fit <- glm(y ~ x + age, quasibinomial, cbind(data, weight = w / mean(w)), weights = weight, epsilon = 1e-12)
  1 - sum(w * predict(fit, transform(data, x = 0), type = "response")) / sum(w * fitted(fit))
}

cox_fraction <- function(w, data) {
  data <- cbind(data, weight = w)[w > 0, ]
  fit <- coxph(Surv(time, y) ~ x + age, data, weights = weight, robust = FALSE, ties = "breslow")
  hazard <- summary(survfit(fit, data.frame(x = 0, age = 0), se.fit = FALSE), times = 5)$cumhaz
  risk <- function(x) sum(data$weight * -expm1(-hazard * exp(coef(fit)[1] * x + coef(fit)[2] * data$age)))
  1 - risk(0) / risk(data$x)
}

# The columns rep1, rep2, ... hold the replicate weights. `design` has further arguments of svrepdesign().
run_replicates <- function(data, design, model = "logistic", subpopulation = NULL) {
  columns <- as.matrix(data[grep("^rep", names(data))])
  design <- do.call(svrepdesign, c(list(data = data, repweights = columns, weights = ~w), lapply(design, unlist)))
  if (!is.null(subpopulation)) design <- design[eval(str2lang(subpopulation), design$variables), ]
  fraction <- withReplicates(design, if (model == "cox") cox_fraction else logistic_fraction)
  fit <- if (model == "cox") {
    svycoxph(Surv(time, y) ~ x + age, design, method = "breslow")
  } else {
    svyglm(y ~ x + age, design, family = quasibinomial(), control = glm.control(1e-12))
  }
  margin <- qt(0.975, degf(design)) * SE(fraction)
  list(
    estimate = coef(fraction), replicate_se = SE(fraction), lower = coef(fraction) - margin, df = degf(design),
    ratio_se = SE(fit)[c("x", "age")], coefficient_se = SE(fit)
  )
}

run_lonely <- function(data, lonely, ...) {
  before <- options(survey.lonely.psu = lonely)
  on.exit(options(before))
  run_saturated(data, ...)
}

# Matched sets with a known prevalence: the intercept solves mean(1 / risk) = 1 / prevalence among the cases.
# The standard error is from numerical derivatives in each set's weight, with the factor G / (G - 1).
run_matched <- function(data, prevalence) {
  fraction <- function(weight) {
    data$weight <- weight[data$set]
    fit <- coxph(
      Surv(rep(1, nrow(data)), y) ~ x + age + strata(set), data,
      weights = weight, ties = "breslow", robust = FALSE, eps = 1e-12, toler.chol = 1e-13
    )
    cases <- data[data$y == 1, ]
    risk <- function(intercept, x) plogis(intercept + coef(fit)[1] * x + coef(fit)[2] * cases$age)
    gap <- function(intercept) weighted.mean(1 / risk(intercept, cases$x), cases$weight) - 1 / prevalence
    intercept <- uniroot(gap, c(-30, 10), tol = 1e-14)$root
    1 - weighted.mean(risk(intercept, 0) / risk(intercept, cases$x), cases$weight)
  }
  sets <- max(data$set)
  slopes <- apply(1e-4 * diag(sets), 1, function(step) (fraction(1 + step) - fraction(1 - step)) / 2e-4)
  list(matched = fraction(rep(1, sets)), matched_se = sqrt(sum(slopes^2) * sets / (sets - 1)))
}
