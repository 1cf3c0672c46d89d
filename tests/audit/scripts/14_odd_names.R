library(AF)
source("cohort.R")
d <- load_cohort()

d[["<script>"]] <- d$age
d[["it's \"x\"\\ \u00e9"]] <- factor(d$size, labels = c("</td><img src=x onerror=alert(1)>", "a\nb", "'''"))
d[["<script>document.title='run'</script>"]] <- d$meno
terms <- lapply(c("nodal", tail(names(d), 3)), as.name)
model <- as.formula(call("~", quote(death), Reduce(function(a, b) call("+", a, b), terms)))
AFglm(glm(model, binomial, d), d, "nodal")
