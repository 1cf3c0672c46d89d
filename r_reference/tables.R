# Calls epiR's epi.2by2. Each row of data is a stratum: exposed and unexposed cases (a, b) and non-cases,
# controls or person-time (c, d).
suppressWarnings(suppressPackageStartupMessages(library(epiR)))

detail <- function(data, method, level) {
  counts <- array(t(data[c("a", "b", "c", "d")]), c(2, 2, nrow(data)))
  suppressWarnings(epi.2by2(as.table(drop(counts)), method = method, conf.level = level, units = 1))$massoc.detail
}

# Where epiR's limits are of another kind (exact ones for rates), only the estimate is returned.
one_table <- function(data, method, level) {
  found <- detail(data, method, level)
  switch(method,
    case.control = list(population = unlist(found$PAFest.strata.wald), ratio = unlist(found$OR.strata.wald)),
    cohort.time = list(
      population_estimate = found$PAFRate.strata.wald$est, exposed_estimate = found$AFRate.strata.wald$est
    ),
    list(population = unlist(found$PAFRisk.strata.wald), exposed = unlist(found$AFRisk.strata.wald))
  )
}

# epiR gives no adjusted fraction, but it gives the common ratio and each stratum's fraction.
stratified <- function(data, method, level) {
  found <- detail(data, if (method == "case.control") "cohort.count" else method, level)
  ratio <- found[[switch(method,
    case.control = "OR.mh.wald", cohort.time = "IRR.mh.wald", cohort.count = "RR.mh.wald", "PR.mh.wald"
  )]]
  each <- sapply(seq_len(nrow(data)), function(j) one_table(data[j, ], method, level)[[1]][[1]])
  list(ratio = unlist(ratio), weighted_sum = weighted.mean(each, data$a + data$b))
}
