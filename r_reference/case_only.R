# Calls SCCS on a row for each event, and survival's clogit on a row for each window.
series <- function(data, windows, ages) {
  library(survival)
  found <- do.call(SCCS::standardsccs, list(
    event ~ mmr + age, indiv = quote(case), astart = quote(sta), aend = quote(end), aevent = quote(itp),
    adrug = quote(mmr), aedrug = quote(mmr + 42), expogrp = unlist(windows), agegrp = unlist(ages), data = data
  ))
  list(coefficients = unname(found$coefficients[, "coef"]), se = unname(found$coefficients[, "se(coef)"]))
}

crossover <- function(data) {
  library(survival)
  found <- clogit(events ~ exposed + strata(person), data)
  list(coefficients = unname(coef(found)), se = unname(sqrt(diag(vcov(found)))))
}
