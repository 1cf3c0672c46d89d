library(paf)
source("cohort.R")
d <- load_cohort()

misspelt <- paf(Surv(years, death) ~ nodal + age, d, "Nodal")

capped <- function(x) pmin(x, 5)
opaque <- paf(Surv(years, death) ~ capped(nodes) + age, d, "nodes")

fit <- glm(death ~ nodal + age, binomial, d)
fit$coefficients["nodal"] <- 1.001 * fit$coefficients["nodal"]
edited <- AF::AFglm(fit, d, "nodal")
