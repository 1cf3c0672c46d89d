"""One module per command, with `configure(parser)` and `run(arguments) -> exit status`.

The first line of its docstring is the command's help. It imports nothing heavy at the top.
"""
