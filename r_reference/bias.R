# Calls EValue and episensr on a table of y by x, whose cells hold n people.
cells <- function(data) matrix(data$n, 2, byrow = TRUE)

e_values <- function(data) {
  table <- cells(data)
  sizes <- colSums(table)
  ratio <- (table[1, 1] / sizes[1]) / (table[1, 2] / sizes[2])
  limits <- ratio * exp(c(-1, 1) * qnorm(0.975) * sqrt(sum(1 / table[1, ] - 1 / sizes)))
  found <- suppressMessages(EValue::evalues.RR(ratio, limits[1], limits[2]))["E-values", ]
  list(e_values = unname(found[!is.na(found)]))
}

# Miettinen's formula turns the corrected ratio into a fraction.
confounder <- function(data, risk_ratio, exposed, unexposed) {
  table <- cells(data)
  found <- episensr::confounders(table, type = "RR", bias_parms = c(risk_ratio, exposed, unexposed))
  list(estimate = table[1, 1] / sum(table[1, ]) * (1 - 1 / found$adj_measures[1, 1]))
}

# The rates are those of the cases, then of the controls.
misclassified <- function(data, sensitivity, specificity) {
  table <- episensr::misclass(cells(data), type = "exposure", bias_parms = unlist(c(sensitivity, specificity)))$corr_data
  unexposed <- table[, 2] / rowSums(table)
  list(estimate = unname(1 - unexposed[1] / unexposed[2]), odds_ratio = table[1, 1] * table[2, 2] / table[1, 2] / table[2, 1])
}
