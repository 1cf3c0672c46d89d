"""Analyses of real data as textbooks do them. They were written before their warnings were looked at."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import pyaf
from validation.harness import live_r, outside_csv

PACKAGES = ("survival", "survey", "MASS", "boot", "Epi", "riskRegression", "mice")
SCRIPT = """
write_data <- function(package, name, path) {
  items <- data(package = package)$results[, "Item"]
  item <- items[sub(" .*", "", items) == name][1]
  found <- new.env()
  data(list = sub(".*\\\\((.*)\\\\)", "\\\\1", item), package = package, envir = found)
  table <- as.data.frame(get(name, found))
  if (name == "nhanes2") table <- mice::complete(mice::mice(table, seed = 1, printFlag = FALSE), "long")
  write.csv(table, path, row.names = FALSE)
  list(rows = nrow(table))
}
"""


@cache
def load(source):
    """One of pyaf's examples, a file beside the project, or package::name, which R hands over at run time."""
    if source.endswith(".csv"):
        return outside_csv(f"data/{source}")
    if "::" not in source:
        return pyaf.example(source)
    package, name = source.split("::")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        live_r(*PACKAGES).call(SCRIPT, "write_data", package=package, name=name, path=str(path))
        return pd.read_csv(path)


@dataclass(frozen=True)
class Analysis:
    name: str
    source: str
    formula: str
    scenario: Mapping
    options: Mapping = field(default_factory=dict)
    prepare: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame.copy
    function: Callable = pyaf.attributable_fraction

    def run(self):
        return self.function(self.formula, self.prepare(load(self.source)), self.scenario, **self.options)


def analysis(
    name, source, formula, scenario, prepare=pd.DataFrame.copy, function=pyaf.attributable_fraction, **options
):
    return Analysis(name, source, formula, scenario, options, prepare, function)


def rows(condition):
    return lambda data: data.query(condition)


def with_high_flc(data):
    return data.query("futime > 0").assign(high=lambda table: (table["flc.grp"] == 10) * 1)


def first_of_two_causes(data):
    cause = np.where(data.pstat == 1, "progression", np.where(data.death == 1, "death", "censored"))
    return data.assign(years=np.where(data.pstat == 1, data.ptime, data.futime) / 12, cause=cause)


def with_ages(data):
    born, entered, left = (pd.to_datetime(data[name]) for name in ("dob", "doe", "dox"))
    return data.assign(age_in=(entered - born).dt.days / 365.25, age_out=(left - born).dt.days / 365.25)


def with_dates(data):
    return data.assign(injecdat=pd.to_datetime(data.injecdat), exitdat=pd.to_datetime(data.exitdat)).query(
        "exitdat > injecdat"
    )


def with_lung_cancer(data):
    return data.assign(lung=data.icd.isin([162, 163]) * 1, exposed=(data.exposure > 0) * 1)


def case_cohort_sample(data):
    return data[data["in.subcohort"] | (data.rel == 1)]


BREAST = "Surv(dtime / 365.25, death) ~ size + age + meno + grade + log1p(nodes)"
SMALL, NODES = {"size": "<=20"}, "Surv(time, status) ~ node4 + rx + sex + age + obstruct"
WILMS = "Surv(edrel / 365.25, rel) ~ factor(histol) + factor(stage) + age"
FINLAND = "Surv(DEATH_FT, DEATH) ~ factor(SMOKE) + factor(SEX) + factor(AGEGRP)"
BIRTHS = "low ~ smoke + age + lwt + factor(race) + ht + ui"
NHANES = {"weights": "WTMEC2YR", "cluster": "SDMVPSU", "survey_strata": "SDMVSTRA"}
CONTROLS = {"design": "case-control"}

# fmt: off
ANALYSES = [
    analysis("Tumour size", "rotterdam", BREAST, SMALL, times=[5, 10]),
    analysis("Tumour size, whole curve", "rotterdam", BREAST, SMALL),
    analysis("Tumour size by menopause", "rotterdam", "Surv(dtime / 365.25, death) ~ size * meno + age", SMALL,
             times=[5], by="meno"),
    analysis("Tumour size, doubly robust", "rotterdam", BREAST, SMALL, method="dr", times=[5]),
    analysis("Size and grade shared out", "rotterdam", BREAST, {**SMALL, "grade": 2}, function=pyaf.average_fractions,
             times=[5]),
    analysis("Light chains", "flchain", "Surv(futime / 365.25, death) ~ high + age + sex", {"high": 0}, with_high_flc,
             times=[5, 10]),
    analysis("Light chains, age scale", "flchain", "Surv(age, age + futime / 365.25, death) ~ high + sex", {"high": 0},
             with_high_flc, pyaf.attributable_hazard, population="cases"),
    analysis("Light chains, from age 60", "flchain", "Surv(age, age + futime / 365.25, death) ~ high + sex",
             {"high": 0}, with_high_flc, origin=60, times=[80], standardise_to="origin"),
    analysis("Creatinine capped", "flchain", "Surv(futime / 365.25, death) ~ log(creatinine) + ns(age, 3) + sex",
             {"creatinine": pyaf.cap(1.2)}, times=[10]),
    analysis("M-spike and progression", "mgus2", "Surv(years, cause) ~ mspike + age + sex", {"mspike": pyaf.cap(1.5)},
             first_of_two_causes, cause="progression", times=[10, 20]),
    analysis("Anaemia, piecewise", "mgus2", "Surv(futime / 12, death) ~ hgb + age + sex", {"hgb": pyaf.floor(12)},
             method="pch", times=[5, 10]),
    analysis("Sex in lung cancer", "lung", "Surv(time, status) ~ sex + age + ph.ecog", {"sex": 2}, times=[365]),
    analysis("Sex in lung cancer, curves", "lung", "Surv(time, status) ~ sex", {"sex": 2}, method="km", times=[365]),
    analysis("Performance score", "veteran", "Surv(time, status) ~ karno + celltype + trt + age + prior",
             {"karno": pyaf.floor(60)}, method="transformation", times=[90]),
    analysis("Earlier surgery", "heart", "Surv(start, stop, event) ~ surgery + age + transplant", {"surgery": 1},
             function=pyaf.attributable_hazard, id="id", times=[100]),
    analysis("Nodes in colon cancer", "survival::colon", NODES, {"node4": 0}, rows("etype == 2"), times=[1826]),
    analysis("Nodes, weighted curves", "survival::colon", "Surv(time, status) ~ node4 + rx", {"node4": 0},
             rows("etype == 1"), method="wkm", times=[1826]),
    analysis("Tamoxifen", "survival::gbsg", "Surv(rfstime, status) ~ hormon + age + meno + size + nodes + pgr",
             {"hormon": 1}, method="ipw", times=[1095]),
    analysis("Bilirubin", "survival::pbc", "Surv(time, status) ~ log(bili) + age + edema + log(albumin) + log(protime)",
             {"bili": pyaf.cap(2)}, cause=2, times=[1826]),
    analysis("Histology, cohort", "survival::nwtco", WILMS, {"histol": 1}, times=[3]),
    analysis("Histology, case-cohort", "survival::nwtco", WILMS, {"histol": 1}, case_cohort_sample, times=[3],
             subcohort="in.subcohort", cohort_size=4028),
    analysis("Laser for paired eyes", "survival::retinopathy", "Surv(futime, status) ~ trt + type + risk + cluster(id)",
             {"trt": 1}, times=[48]),
    analysis("Litters of rats", "survival::rats", "Surv(time, status) ~ rx", {"rx": 0}, rows("sex == 'f'"),
             method="frailty", cluster="litter", times=[100]),
    analysis("Catheter infections", "survival::kidney", "Surv(time, status) ~ sex + age", {"sex": 2}, cluster="id",
             times=[100]),
    analysis("Leukaemia trial", "survival::myeloid", "Surv(futime, death) ~ trt + strata(sex)", {"trt": "B"},
             function=pyaf.attributable_survival_time, times=[1095]),
    analysis("Obesity", "survival::nafld1", "Surv(futime / 365.25, status) ~ ns(bmi, 3) + age + male",
             {"bmi": pyaf.cap(30)}, times=[10]),
    analysis("Recurrent infections", "survival::cgd", "Surv(tstart, tstop, status) ~ treat + inherit + age",
             {"treat": "rIFN-g"}, function=pyaf.attributable_hazard, id="id", population="cases"),
    analysis("Blood group and the waiting list", "survival::transplant", "Surv(futime, event) ~ abo + age + sex",
             {"abo": "A"}, cause="death", times=[365]),
    analysis("Cholesterol in a survey", "survey::nhanes", "HI_CHOL ~ factor(RIAGENDR) + agecat + factor(race)",
             {"RIAGENDR": 1}, **NHANES),
    analysis("Cholesterol in adults", "survey::nhanes", "HI_CHOL ~ factor(RIAGENDR) + factor(race)", {"RIAGENDR": 1},
             method="poisson", subpopulation='agecat != "(0,19]"', **NHANES),
    analysis("Schools, stratified sample", "survey::apistrat", 'sch.wide == "No" ~ meals + ell + mobility',
             {"meals": pyaf.cap(50)}, weights="pw", survey_strata="stype"),
    analysis("Smoking and birth weight", "MASS::birthwt", BIRTHS, {"smoke": 0}),
    analysis("Smoking and birth weight, risk ratio", "MASS::birthwt", BIRTHS, {"smoke": 0}, method="poisson"),
    analysis("Ulcerated melanoma", "MASS::Melanoma", "Surv(time, status) ~ ulcer + log(thickness) + sex + age",
             {"ulcer": 0}, cause=1, censored=2, times=[1826]),
    analysis("Obesity and diabetes", "MASS::Pima.tr", 'type == "Yes" ~ bmi + age + npreg + ped', {"bmi": pyaf.cap(30)}),
    analysis("Damage to ships", "MASS::ships",
             "incidents ~ factor(period) + type + factor(year) + offset(log(service))",
             {"period": 60}, rows("service > 0"), method="poisson", fixed_covariates=True),
    analysis("Otitis, repeated tests", "MASS::bacteria", 'y == "y" ~ ap + week', {"ap": "a"}, cluster="ID"),
    analysis("Seizure counts", "MASS::epil", "y ~ trt + lbase + lage + V4", {"trt": "progabide"}, method="poisson",
             cluster="subject"),
    analysis("Days absent", "MASS::quine", "Days ~ Lrn + Eth + Sex + Age", {"Lrn": "AL"}, method="poisson"),
    analysis("British doctors", "boot::breslow", "y ~ smoke + factor(age) + offset(log(n))", {"smoke": 0},
             method="poisson", fixed_covariates=True),
    analysis("Retirement home", "boot::channing", "Surv(entry / 12, exit / 12, cens) ~ sex", {"sex": "Female"},
             rows("exit > entry"), origin=70, times=[85]),
    analysis("Nodal involvement", "boot::nodal", "r ~ acid + stage + xray", {"acid": 0}),
    analysis("Maternal age", "boot::downs.bc", "cbind(r, m - r) ~ ns(age, 3)", {"age": pyaf.cap(35)}),
    analysis("Oestrogens, matched", "Epi::bdendo", "d ~ est + gall + strata(set)", {"est": "No"}, **CONTROLS),
    analysis("Hypertension in pregnancy", "Epi::births", "lowbw ~ hyp + sex + matage", {"hyp": 0},
             method="log-binomial"),
    analysis("Energy intake, rates", "Epi::diet", "chd ~ energy.grp + job + offset(log(y))",
             {"energy.grp": ">2750 KCals"}, method="poisson"),
    analysis("Energy intake, age scale", "Epi::diet", "Surv(age_in, age_out, chd) ~ energy.grp",
             {"energy.grp": ">2750 KCals"}, with_ages, origin=45, times=[65]),
    analysis("Sex in diabetes", "Epi::DMlate", "Surv(dox - dodm, !is.na(dodth)) ~ sex + I(dodm - dobth)", {"sex": "F"},
             times=[5, 10]),
    analysis("Nickel refiners", "Epi::nickel", "Surv(agein, ageout, lung) ~ exposed + log(age1st)", {"exposed": 0},
             with_lung_cancer, pyaf.attributable_hazard, population="cases"),
    analysis("Thorotrast", "Epi::thoro", "Surv((exitdat - injecdat) / 365.25, exitstat == 1) ~ contrast + sex",
             {"contrast": 2}, with_dates, method="wkm", times=[30]),
    analysis("BCG and leprosy", "Epi::lep", "d ~ bcg + age + sex", {"bcg": "yes"}, **CONTROLS),
    analysis("Salmonella outbreak", "Epi::S.typh", "case ~ plant7 + fruit + strata(set)", {"plant7": 0}, **CONTROLS),
    analysis("Cognition and dementia", "riskRegression::Paquid", "Surv(time, status) ~ MMSE + DSST",
             {"MMSE": pyaf.floor(27)}, cause=1, times=[5, 10]),
    analysis("Imputed cholesterol", "mice::nhanes2", "chl > 200 ~ bmi", {"bmi": pyaf.cap(25)}),
    analysis("Toenail infection", "mice::toenail", "outcome ~ treatment * month", {"treatment": 1}, cluster="ID"),
    analysis("Alcohol and oesophageal cancer", "datasets::esoph", "cbind(ncases, ncontrols) ~ alcgp + tobgp + agegp",
             {"alcgp": "0-39g/day"}, **CONTROLS),
    analysis("Infertility, matched", "datasets::infert", "case ~ spontaneous + induced + strata(stratum)",
             {"spontaneous": 0}, **CONTROLS),
    analysis("Titanic", "datasets::Titanic", 'Survived == "No" ~ Class + Sex + Age', {"Class": {"3rd": "1st"}},
             frequency="Freq"),
    analysis("Admissions", "datasets::UCBAdmissions", 'Admit == "Rejected" ~ Gender + Dept', {"Gender": "Male"},
             frequency="Freq"),
    analysis("Births of the same mothers", "af_clslowbwt.csv", "lbw ~ smoker + race + age", {"smoker": 0},
             cluster="id"),
    analysis("Hot drinks, matched", "af_singapore.csv", "Oesophagealcancer ~ Everhotbev + Dial + Samsu + Cigs + "
             "strata(Set)", {"Everhotbev": 0}, **CONTROLS),
    analysis("Smoking in Finland", "minifinland.csv", FINLAND, {"SMOKE": 1}, method="pch", times=[10]),
    analysis("Obesity and diabetes in Finland", "minifinland.csv", "Surv(DIAB_FT, DIAB) ~ factor(BMI_2) + SEX + AGE",
             {"BMI_2": 1}, times=[15]),
]
# fmt: on
