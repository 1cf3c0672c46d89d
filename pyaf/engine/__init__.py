"""A study, and the questions that are put to it."""
