"""Benchmarks. From the project's folder, `python -m benchmarks --help` lists them."""
