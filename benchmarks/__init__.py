"""Speed and memory, beside SCIP and HiGHS on the full model: `python -m benchmarks --help`."""
