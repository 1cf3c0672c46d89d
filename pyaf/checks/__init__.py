"""What could make an answer mean something else than was asked.

A check is a small function that calls `flag` for what it finds. `catalogue` explains every code, `running` lists the
checks, and the other modules hold them by subject.
"""
