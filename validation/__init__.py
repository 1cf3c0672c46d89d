"""Agreement with R, simulated coverage and benchmarks. See docs/validation.md."""
