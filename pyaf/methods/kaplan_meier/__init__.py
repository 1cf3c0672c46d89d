"""method="km" and "wkm": product-limit curves, with no model."""
