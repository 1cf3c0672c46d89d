"""A paper's tables: outcomes by exposures by models by subgroups, ready for a journal.

`request` reads the keywords into independent pieces, `piece` estimates one of them, and `table` holds what they found.
`layout` turns that into a `Sheet` of words and rounded numbers, which each format then only has to write.
"""
