library(AF)
source("cohort.R")
d <- load_cohort()

confounders <- c("meno", "size")
cutoff <- 60
winsorise <- function(x) pmin(x, quantile(x, 0.95))

model <- as.formula(paste("death ~ nodal +", paste(confounders, collapse = " + "), "+ I(age > cutoff)"))
AFglm(glm(model, binomial, d), d, "nodal")

model <- paste0("death ~ nodal + winsorise(", "pgr", ") + d$age")
fit <- glm(as.formula(model), binomial, d)
do.call(AFglm, list(object = fit, data = d, exposure = "nodal"))
