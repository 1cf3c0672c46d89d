"""The fitters whose models the paf and AF packages take: from stats, survival, stdReg and ivtools."""
