"""Tables, formulas, scenarios and the example cohorts."""
