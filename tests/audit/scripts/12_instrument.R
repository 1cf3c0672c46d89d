library(AF)
source("cohort.R")
trial <- shipped("ivsim")

instrument <- glm(z ~ l, binomial, trial)
AFivglm(ivglm("g", X = "x", Y = "y", fitZ.L = instrument, data = trial, link = "log"), trial)

first <- glm(x ~ z + l, binomial, trial)
second <- glm(y ~ x + l, poisson, trial)
AFivglm(ivglm("ts", fitX.LZ = first, fitY.LX = second, data = trial), trial)

linear <- glm(x ~ z + l, gaussian, trial)
AFivglm(ivglm("ts", fitX.LZ = linear, fitY.LX = glm(y ~ l + x, poisson, trial), data = trial), trial)
