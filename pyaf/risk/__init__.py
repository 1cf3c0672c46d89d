"""The observed risk, the risk under a scenario, and their influence values."""
