"""How people were sampled: each design turns influence values into a variance, and knows how to resample."""
