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

# Each model has the weights that make a case-control sample stand for the population.
pathway_models <- function(data, formula, mediators, prevalence) {
  y <- data[[all.vars(as.formula(formula))[1]]]
  data$weights <- if (is.null(prevalence)) 1 else ifelse(y == 1, prevalence / mean(y), (1 - prevalence) / mean(1 - y))
  fit <- function(text) {
    arguments <- list(as.formula(text), data = quote(data), weights = quote(weights))
    if (length(unique(data[[all.vars(arguments[[1]])[1]]])) > 2) return(do.call("lm", arguments))
    quietly(do.call("glm", c(arguments, family = "binomial", list(control = list(epsilon = 1e-13)))))
  }
  list(response_model = fit(formula), mediator_models = lapply(mediators, fit), data = data, prev = prevalence)
}

run_pathways <- function(data, formula, mediators, prevalence = NULL) {
  data[] <- lapply(data, as.double)
  arguments <- c(pathway_models(data, formula, mediators, prevalence), riskfactor = "a", refval = 0)
  list(pathway = as.numeric(quietly(do.call(ps_paf, arguments))))
}

stroke_columns <- function() {
  lapply(graphPAF::stroke_reduced, function(column) if (is.factor(column)) as.character(column) else column)
}

time_pathways <- function(formula, mediators, prevalence) {
  arguments <- pathway_models(graphPAF::stroke_reduced, formula, mediators, prevalence)
  arguments <- c(arguments, riskfactor = "exercise", refval = 0, ci = TRUE, boot_rep = 50, ci_type = "norm")
  options(boot.parallel = "no", boot.ncpus = 1)
  system.time(quietly(do.call(ps_paf, arguments)))[["elapsed"]]
}
