# Calls healthiar. Each row of data is a band of doses in a region: its dose, its share of the region's people, and the
# region's count. The ratio is given as its estimate and limits.
attribute <- function(data, ratio, per, minimum, shape) {
  suppressWarnings(healthiar::attribute_health(
    exp_central = data$dose, prop_pop_exp = data$share, bhd_central = data$count, cutoff_central = minimum,
    rr_central = ratio[[1]], rr_lower = ratio[[2]], rr_upper = ratio[[3]], rr_increment = per,
    erf_shape = sub("-", "_", shape), geo_id_micro = as.character(data$region), geo_id_macro = rep("all", nrow(data))
  ))
}

# The estimate, and its value at each limit of the ratio.
in_order <- function(table) table$impact[match(c("central", "lower", "upper"), table$erf_ci)]

attributable <- function(data, ratio, per, minimum, shape) {
  found <- attribute(data, ratio, per, minimum, shape)
  regions <- found$health_detailed$results_by_geo_id_micro
  regions <- regions[regions$erf_ci == "central", ]
  list(attributable = in_order(found$health_main), by_region = regions$impact[order(regions$geo_id_micro)])
}

# The impact of lowering every dose by `by`.
lowered <- function(data, ratio, per, minimum, shape, by) {
  after <- transform(data, dose = dose - by)
  both <- lapply(list(data, after), attribute, ratio, per, minimum, shape)
  list(attributable = in_order(healthiar::compare(both[[1]], both[[2]], "pif")$health_main))
}

# A second factor has twice the dose, and the same curve.
two_factors <- function(data, ratio, per, minimum, shape) {
  both <- lapply(list(data, transform(data, dose = 2 * dose)), attribute, ratio, per, minimum, shape)
  found <- healthiar::multiexpose(both[[1]], both[[2]], "first", "second", "combined")
  list(joint = in_order(found$health_main)[[1]])
}
