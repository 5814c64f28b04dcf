"""Speed and memory of qlsym beside its baselines. Run ``python -m benchmarks --help``."""
