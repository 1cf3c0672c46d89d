library(AF)
source("cohort.R")
d <- load_cohort()

older <- glm(death ~ nodal + age, family = binomial, data = d, subset = age > 55)
AFglm(older, d, "nodal")

older <- glm(death ~ nodal + age, family = binomial, data = subset(d, age > 55))
AFglm(older, subset(d, age > 55), "nodal")

hazards <- coxph(Surv(years, death) ~ nodal + age, data = d, subset = age > 55, ties = "breslow")
try(AFcoxph(hazards, d, "nodal", times = 5))
