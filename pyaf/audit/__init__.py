"""Running the original R beside pyaf."""
