# Writes the samples that only R can: from the project's root, Rscript tests/files/samples/write.R
# The cohort is that of tests/files/conftest.py. Its credit and licence are in pyaf/data/cohorts/NOTICE.md.
all <- read.csv("pyaf/data/cohorts/rotterdam.csv")
d <- all[seq(1, nrow(all), 25), ]
entry <- as.Date("1965-01-01") + 37 * seq_len(nrow(d))
cohort <- data.frame(
  id = d$pid, entry = entry, exit = entry + d$dtime, status = d$death,
  therapy = factor(pmax(d$chemo, 2 * d$hormon), c(0, 2, 1), c("None", "Hormonal", "Chimioth\u00e9rapie")),
  age = ifelse(d$pid %% 13 == 0, NA, d$age + 0.25), pgr = d$pgr * 2.5
)
cohort$therapy[5] <- NA
to <- function(name) file.path("tests/files/samples", name)

saveRDS(cohort, to("cohort.rds"))
saveRDS(cohort, to("ascii.rds"), ascii = TRUE, version = 2, compress = "bzip2")
fit <- lm(age ~ pgr, cohort[1:4, ], model = FALSE)
trap <- function() stop("never run")
delayedAssign("promise", file.create("ran"))
save(cohort, fit, trap, file = to("cohort.RData"), compress = "xz")
save(promise, file = to("promise.RData"), eval.promises = FALSE)
plain <- transform(cohort, therapy = ifelse(is.na(therapy), "", as.character(therapy)))
haven::write_sas(plain, to("cohort.sas7bdat"))

kinds <- data.frame(
  grade = ordered(c("low", "high", NA), c("low", "high")), flag = c(TRUE, NA, FALSE), word = c("NA", NA, "None"),
  moment = as.POSIXct(c("2020-01-02 10:30", NA, "1930-05-06 00:00"), tz = "UTC"), count = 1:3
)
kinds$smokes <- haven::labelled_spss(c(2, 1, 9), c(no = 1, yes = 2, refused = 9), na_values = 9)
kinds$pair <- matrix(1:6, 3)
first <- cohort[1:3, ]
save(kinds, first, file = to("several.RData"))
saveRDS(1:3, to("vector.rds"))
saveRDS(structure(list(x = 1:2e9), class = "data.frame", row.names = c(NA, -2e9L)), to("endless.rds"))
