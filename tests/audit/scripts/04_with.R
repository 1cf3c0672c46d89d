library(AF)
source("cohort.R")
d <- load_cohort()

fit <- with(d, glm(death ~ large + age + meno, family = "binomial"))
AFglm(fit, d, "large")

d <- within(d, log_nodes <- log1p(nodes))
with(list(cohort = d), paf::paf(Surv(years, death) ~ large + log_nodes, cohort, "large"))
