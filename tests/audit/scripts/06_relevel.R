library(AF)
source("cohort.R")
d <- load_cohort()

d$size <- relevel(d$size, ref = "20-50")
d$period <- cut(d$year, c(1970, 1985, 1989, 1995), labels = c("Early", "middle", "Late"))
fit <- glm(death ~ nodal * meno + size + period + relevel(factor(grade), ref = "3"), binomial, d)
summary(AFglm(fit, d, "nodal"))

d$spread <- relevel(factor(ifelse(d$nodes > 0, "nodes", "zero")), ref = "zero")
curve <- paf::paf(Surv(years, death) ~ spread + size, d, "spread")

contrasts(d$size) <- contr.sum(3)
AFglm(glm(death ~ nodal + size, binomial, d), d, "nodal")
