"""`check` against a root search over plain ngspice, on a sample of vendors' models.

It shares no code with spicetherm, which it runs only as a command. Run: python -m benchmarks.survey --help
"""
