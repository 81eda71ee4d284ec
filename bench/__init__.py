"""The benchmarks. cli.py runs the suites, and report.py draws what they measured."""
