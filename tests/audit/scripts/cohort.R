library(survival)

load_cohort <- function() {
  d <- rotterdam[rotterdam$pid %% 5 == 0, ]
  d$years <- d$dtime / 365.25
  d$nodal <- as.numeric(d$nodes > 0)
  d$high_grade <- as.numeric(d$grade == 3)
  d$large <- as.numeric(d$size != "<=20")
  d
}

shipped <- function(name) read.csv(file.path("../../../pyaf/data/cohorts", paste0(name, ".csv")))

fraction_dead <- function(data, exposure, ...) {
  model <- glm(reformulate(c(exposure, "age"), "death"), family = binomial, data = data)
  AF::AFglm(model, data = data, exposure = exposure, ...)
}
