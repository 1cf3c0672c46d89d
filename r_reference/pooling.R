# Rubin's rules from mice, on the scale of log(1 - fraction).
run_pool <- function(data, df) {
  pooled <- mice::pool.scalar(log1p(-data$estimate), (data$se / (1 - data$estimate))^2, n = df + 1, k = 1)
  margin <- qt(0.975, pooled$df) * sqrt(pooled$t)
  list(
    estimate = -expm1(pooled$qbar), se = exp(pooled$qbar) * sqrt(pooled$t),
    lower = -expm1(pooled$qbar + margin), upper = -expm1(pooled$qbar - margin)
  )
}
