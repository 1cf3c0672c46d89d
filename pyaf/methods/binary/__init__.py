"""method="logistic", "log-binomial" and "poisson": outcomes without follow-up times."""
