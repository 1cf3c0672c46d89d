# Writes the samples of R's classes and objects: from the project's root, Rscript tests/files/samples/write_classes.R
to <- function(name) file.path("tests/files/samples", name)
days <- as.Date(c("2020-01-05", "2020-07-05", NA))
midnights <- function(zone) as.POSIXct(format(days), tz = zone)

x <- data.frame(row.names = c("a", "b", "c"))
x$period <- lubridate::days(c(3, 400, NA)) + lubridate::hours(12)
x$months <- lubridate::years(1:3)
x$duration <- lubridate::dminutes(c(1, 2, NA))
x$interval <- lubridate::interval(days, days + 1)
x$weeks <- as.difftime(c(1, 2, NA), units = "weeks")
x$hms <- hms::hms(minutes = c(1, 2, NA))
x$idate <- data.table::as.IDate(days)
x$chron <- chron::chron(as.numeric(days) - 3652, origin. = c(month = 1, day = 1, year = 1980))
x$stockholm <- midnights("Europe/Stockholm")
x$posixlt <- as.POSIXlt(days)
x$big <- bit64::as.integer64(c("9007199254740993", "1", NA))
x$asis <- I(c(1.5, 2, NA))
x$scaled <- scale(c(1, 2, 3))
x$single <- haven::labelled(readBin(writeBin(c(5.7, 6.1, NA), raw(), size = 4), "double", 3, size = 4), label = "HbA1c")
x$deferred <- as.character(c(1L, 20L, NA))
x$sorted <- sort(c(3.5, 1.5, 2.5))
x$text <- c("a b\\n?", iconv("\u00e9", "UTF-8", "latin1"), "\u2265")
x$surv <- survival::Surv(1:3, c(1, 0, 1))
x$complex <- complex(real = 1:3, imaginary = 1)
x$roman <- as.roman(1:3)
saveRDS(x, to("classes.rds"))
saveRDS(x, to("classes_ascii.rds"), ascii = TRUE)
Sys.setenv(TZ = "Asia/Tokyo")
saveRDS(data.frame(id = 1:3, day = midnights("")), to("unnamed_zone.rds"))

set.seed(1)
d <- data.frame(ill = rbinom(120, 1, 0.4), smoker = factor(sample(c("no", "yes"), 120, TRUE)), age = sample(40:80, 120, TRUE))
d$active <- runif(120) > 0.5
d$unused <- round(rnorm(120), 1)
for (name in names(d)[-1]) d[[name]][sample(120, 12)] <- NA
imputed <- mice::mice(d[-5], m = 3, maxit = 2, printFlag = FALSE)
imputed$formulas <- lapply(imputed$formulas, `environment<-`, globalenv())
saveRDS(imputed, to("mids.rds"))
write.csv(mice::complete(imputed, "long"), to("mids.csv"), row.names = FALSE)

fit <- lm(ill ~ smoker, d[1:9, ])
person <- setClass("Person", representation(age = "numeric"))(age = 1)
others <- list(
  compiler::cmpfun(function(x) for (i in x) if (i > 1) print(quote(a + b))), as.raw(1:9), 1i, sum, `if`, new.env(),
  asNamespace("stats"), .BaseNamespaceEnv, as.environment("package:stats"), expression(a, 1), y ~ x, person,
  attr(data.table::data.table(a = 1), ".internal.selfref")
)
save(fit, others, imputed, d, file = to("workspace.RData"), compress = "xz")
