library(AF)
source("cohort.R")
d <- load_cohort()

cases <- d[d$death == 1, ][1:100, ]
controls <- d[d$death == 0, ][1:200, ]
study <- rbind(cases, controls)
study$set <- c(rank(cases$age, ties.method = "first"), ceiling(rank(controls$age, ties.method = "first") / 2))
study$many_nodes <- as.numeric(study$nodes > 8)

unmatched <- glm(death ~ many_nodes + age, binomial, study)
summary(AFglm(unmatched, study, "many_nodes", case.control = TRUE))

matched <- clogit(death ~ nodal + large + strata(set), study)
summary(AFclogit(matched, study, "nodal", clusterid = "set"))
