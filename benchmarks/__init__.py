"""The product and its peers on the same instances. Run `python -m benchmarks --help`."""
