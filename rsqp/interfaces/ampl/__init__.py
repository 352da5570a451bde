"""The ``rsqp`` command: AMPL's .nl files in, its .sol files out.

The command is the public face. The modules here may change between releases.
"""

__all__: list[str] = []
