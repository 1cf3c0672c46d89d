library(AF)
source("cohort.R")
d <- load_cohort()
fit <- glm(death ~ nodal + age, binomial, d)
hazards <- coxph(Surv(years, death) ~ nodal + age, d, ties = "breslow")

d$decade <- d$age %/% 10
AFglm(fit, d, "nodal")

d$age <- d$age - 50
AFglm(fit, d, "nodal")
AFcoxph(hazards, d, "nodal", times = c(2, 5))

d$age <- d$age + 50
sorted <- d[order(d$age), ]
AFcoxph(hazards, sorted, "nodal", times = c(2, 5))

d <- sorted
AFcoxph(hazards, d, "nodal", times = c(2, 5))

d$nodal <- 0
rm(d)
