import numpy as np
import pandas as pd
import pytest


def grid(**columns):
    return pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False)


@pytest.fixture
def country():
    """Smoking in levels and a normal BMI, for two outcomes by age and sex. BMI does not act on lung cancer."""
    rng = np.random.default_rng(1)
    strata = {"age": ["40-59", "60-79", "80+"], "sex": ["female", "male"]}
    smoking = grid(factor=["smoking"], **strata, level=["former", "current"])
    smoking = smoking.assign(prevalence=rng.uniform(0.1, 0.3, 12).round(2), sample_size=800)
    bmi = grid(factor=["bmi"], **strata).assign(mean=rng.uniform(25, 29, 6).round(1), sd=4, se=0.2)
    risks = pd.DataFrame(
        [
            ("smoking", "lung cancer", "former", 4.0, 3.1, 5.2, None, None),
            ("smoking", "lung cancer", "current", 9.0, 7.0, 11.6, None, None),
            ("smoking", "stroke", "former", 1.2, 1.0, 1.44, None, None),
            ("smoking", "stroke", "current", 1.9, 1.5, 2.4, None, None),
            ("bmi", "stroke", None, 1.2, 1.1, 1.31, 5, 22),
        ],
        columns=["factor", "outcome", "level", "relative_risk", "lower", "upper", "per", "minimum"],
    )
    counts = grid(outcome=["lung cancer", "stroke"], **strata).assign(unit="deaths", count=rng.integers(50, 900, 12))
    exposure = pd.concat([smoking, bmi.assign(distribution="normal")], ignore_index=True)
    return {"exposure": exposure, "risks": risks, "burden": counts}
