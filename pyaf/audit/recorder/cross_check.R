# One analysis of `data`. The formula and every name arrive as values in the workspace, never as code.

for (package in c("survival", "splines", if (estimator == "paf") "paf" else "AF")) {
  suppressPackageStartupMessages(library(package, character.only = TRUE))
}
formula <- stats::as.formula(formula)
fit <- eval(switch(estimator,
  paf = NULL,
  AFglm = bquote(glm(.(formula), family = binomial, data = data)),
  AFclogit = bquote(clogit(.(formula), data = data)),
  AFcoxph = bquote(coxph(.(formula), data = data, ties = "breslow")),
  AFparfrailty = bquote(parfrailty(.(formula), data = data, clusterid = .(settings$clusterid)))
))
result <- eval(as.call(c(as.name(estimator), if (is.null(fit)) formula else quote(fit), quote(data), settings)))
