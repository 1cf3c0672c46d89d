"""The SAS macros PAF_M, PAF_D and %par. Keywords and column names may be written in any letter case."""

from pyaf.sas.cohort import PAF_D, PAF_M
from pyaf.sas.listing import PAFOutput, PAROutput
from pyaf.sas.patterns import par

__all__ = ["PAF_D", "PAF_M", "PAFOutput", "PAROutput", "par"]
