# Point estimates from graphPAF.
suppressPackageStartupMessages({
  library(graphPAF)
  library(survival)
  library(splines)
})

quietly <- function(expression) {
  utils::capture.output(value <- suppressWarnings(suppressMessages(expression)))
  value
}

logistic <- function(data, formula) {
  do.call("glm", list(as.formula(formula), data = quote(data), family = "binomial", control = list(epsilon = 1e-13)))
}

run_discrete <- function(data, formula, factor, reference, method) {
  data[] <- lapply(data, as.double) # it compares the columns' types
  fit <- logistic(data, formula)
  list(estimate = quietly(PAF_calc_discrete(fit, factor, as.double(reference), data, calculation_method = method)))
}

run_capped <- function(data, formula, cap) {
  changed <- transform(data, dose.mg = pmin(dose.mg, cap))
  list(estimate = quietly(impact_fraction(logistic(data, formula), data, changed, calculation_method = "D")))
}

run_quantile <- function(data, formula, level) {
  found <- quietly(PAF_calc_continuous(logistic(data, formula), "dose.mg", level, data, calculation_method = "D"))
  list(quantile_estimate = found$paf_q)
}

# The factors are roots of the causal graph, so that removing one changes no other.
network <- function(data, factors) {
  parents <- c(rep(list(NULL), length(factors)), list(factors))
  outcome <- logistic(data, paste("y ~", paste(factors, collapse = " + ")))
  roots <- lapply(factors, function(name) logistic(data, paste(name, "~ 1")))
  list(
    data = data, model_list = c(roots, list(outcome)), parent_list = parents,
    node_vec = c(factors, "y"), riskfactor_vec = factors
  )
}

run_shares <- function(data, factors) {
  arguments <- network(data, factors)
  table <- quietly(do.call(average_paf, arguments))$res
  list(
    joint = quietly(do.call(joint_paf, arguments)),
    average = table$estimate[table$position == "Average"][match(factors, table$`risk factor`[table$position == "Average"])]
  )
}
