source("cohort.R")
d <- load_cohort()

results <- list()
for (exposure in c("nodal", "high_grade", "large")) {
  results[[exposure]] <- fraction_dead(d, exposure)
}
sapply(results, function(result) result$AF.est)

by_year <- lapply("nodal", fraction_dead, data = d, clusterid = "year")
