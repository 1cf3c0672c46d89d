library(AF)
source("cohort.R")
families <- shipped("frailtysim")

fit <- coxph(Surv(t, d) ~ x * z, families, ties = "breslow")
AFcoxph(fit, families, "x", times = c(0.5, 1), clusterid = "id")
whole <- AFcoxph(fit, families, "x", clusterid = "id")

frail <- parfrailty(Surv(t, d) ~ x + z, families, clusterid = "id")
AFparfrailty(frail, families, "x", times = c(1, 0.5), clusterid = "id")
