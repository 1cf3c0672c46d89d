library(AF)
source("cohort.R")
d <- load_cohort()

gaps <- d
gaps$pgr[1:30] <- NA
full <- glm(death ~ ., binomial, gaps[c("death", "nodal", "age", "pgr", "er")], na.action = na.exclude)
AFglm(update(full, . ~ . - er), Filter(function(column) is.numeric(column), gaps), "nodal")

outcome <- Surv(d$years, d$death)
curve <- paf::paf(outcome ~ nodal + I(age > 0.3 * 200), d, "nodal")

d$operated <- as.Date("1990-01-01") + d$pid
d$last_seen <- d$operated + d$dtime
curve <- paf::paf(Surv(as.numeric(last_seen - operated), death) ~ nodal + operated, d, "nodal")

women <- data.table::as.data.table(d)
fit <- glm(death ~ nodal + age, binomial, women)
data.table::set(women, 1:100, "age", 30L)
AFglm(fit, as.data.frame(women), "nodal")

smooth <- coxph(Surv(years, death) ~ nodal + pspline(age), d, ties = "breslow")
try(AFcoxph(smooth, d, "nodal", times = 5))
