library(dplyr)
library(paf)
source("cohort.R")

women <- as_tibble(load_cohort())
curves <- women %>%
  group_by(meno) %>%
  group_map(~ paf(Surv(years, death) ~ large + age, data = .x, cov = "large"))
joint <- paf(Surv(years, death) ~ large + nodal + splines::ns(age, df = 3), women, c("large", "nodal"))
