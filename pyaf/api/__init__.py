"""The public functions: signatures, docstrings, and a call into the engine."""
