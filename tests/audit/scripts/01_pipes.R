library(dplyr)
library(AF)
source("cohort.R")

women <- load_cohort() %>%
  as_tibble() %>%
  filter(age >= 35) %>%
  mutate(age10 = (age - 50) / 10, receptor = if_else(er > 20, "positive", "negative")) %>%
  as.data.frame()

women %>%
  glm(death ~ nodal + age10 + receptor, family = binomial, data = .) %>%
  AFglm(data = women, exposure = "nodal") %>%
  summary()

women |>
  filter(meno == 1) |>
  paf::paf(formula = Surv(years, death) ~ nodal + age10, cov = "nodal") |>
  plot()
