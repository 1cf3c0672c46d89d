"""method="g-estimation" and "two-stage": an instrumental variable in place of measured confounders."""
