"""The ``irs-netsim`` command: arguments in, tables out."""
