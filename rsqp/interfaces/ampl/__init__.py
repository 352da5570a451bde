"""The ``rsqp`` command, which solves a model in AMPL's .nl format and answers in a .sol file.

Only the command is public. The modules here may change between releases.

A file becomes a table of `records` (by `text` or `binary`), and that table becomes functions and
limits (by `segments` and `expressions`). `problems` then has CasADi differentiate the functions:
as one graph, or for a large model by `terms`, `batches` and `stages`.
"""

__all__: list[str] = []
