"""The estimators. Each folder holds one family, whole: its options, its fit, its risks and their influence values."""
