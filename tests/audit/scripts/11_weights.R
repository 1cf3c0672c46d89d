library(AF)
source("cohort.R")
d <- load_cohort()

d$w <- ifelse(d$nodal == 1, 1, 4)
AFglm(glm(death ~ nodal + age, binomial, d, weights = w), d, "nodal")

fit <- coxph(Surv(years, death) ~ nodal + age, d, weights = 1 + 3 * (1 - nodal), ties = "breslow")
AFcoxph(fit, d, "nodal", times = 5)
