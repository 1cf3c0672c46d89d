"""The macros' keywords in upper and in lower case, for editors and type checkers. A call may also mix the cases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from pyaf import types

Number: TypeAlias = float | str  # in a macro call a number is text
Modification: TypeAlias = "Mapping[str, types.Level | Sequence[types.Level]]"
Switch: TypeAlias = Literal["T", "F", "t", "f"] | bool
CountsOrPrevalences: TypeAlias = Literal["N", "P", "n", "p"]
PrevalenceOption: TypeAlias = Literal["FIXED", "COHORT", "SURVEY", "fixed", "cohort", "survey"]


class DeathKeywords(TypedDict, total=False):
    """Those of `PAF_M`."""

    DATA: types.Table
    ID_VARIABLE: str | None
    CENSOR_VARIABLE: str
    TIME_VARIABLE: str
    COHORT_VARIABLE: str | None
    FOLLOW_UP_LENGTH: Number | None
    DELTA_LENGTH: Number
    COVARIATE_MODEL: types.Columns
    CLASS_VARIABLES: types.Columns | None
    MODIFICATION: Modification
    GROUP_VARIABLE: str | None
    PREVALENCE_DATA: types.Table | None
    PREVALENCE_VARIABLE: str | None
    CONFIDENCE_LEVEL: Number | None

    id_variable: str | None
    censor_variable: str
    time_variable: str
    cohort_variable: str | None
    follow_up_length: Number | None
    delta_length: Number
    covariate_model: types.Columns
    class_variables: types.Columns | None
    modification: Modification
    group_variable: str | None
    prevalence_data: types.Table | None
    prevalence_variable: str | None
    confidence_level: Number | None


class DiseaseKeywords(DeathKeywords, total=False):
    """Those of `PAF_D`."""

    DISEASE_VARIABLE: str
    DISEASE_TIME_VARIABLE: str

    disease_variable: str
    disease_time_variable: str


class ParKeywords(TypedDict, total=False):
    """Those of `par`."""

    n_or_p: CountsOrPrevalences
    n_or_pname: str
    modvar: types.Columns | None
    fixedvar: types.Columns | None
    missvarlist: types.Columns | None
    partialpar: Switch | None
    fullpar: Switch | None
    outdat: str | None
    prevalence_option: PrevalenceOption | None
    sample_size: Number | None
    pcov: ArrayLike | None
    confidence_level: Number | None

    BDATA: types.Table
    PDATA: types.Table
    N_OR_P: CountsOrPrevalences
    N_OR_PNAME: str
    MODVAR: types.Columns | None
    FIXEDVAR: types.Columns | None
    MISSVARLIST: types.Columns | None
    PARTIALPAR: Switch | None
    FULLPAR: Switch | None
    OUTDAT: str | None
    PREVALENCE_OPTION: PrevalenceOption | None
    SAMPLE_SIZE: Number | None
    PCOV: ArrayLike | None
    CONFIDENCE_LEVEL: Number | None
