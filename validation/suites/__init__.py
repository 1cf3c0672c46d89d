"""Each module defines a `SUITE` of cases to compare with R."""
