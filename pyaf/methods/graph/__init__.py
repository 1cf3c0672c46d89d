"""Risks along a causal graph, in which a change of one column moves those that it causes."""
