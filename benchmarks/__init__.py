"""Benchmarks. Run ``python -m benchmarks`` in a checkout."""
