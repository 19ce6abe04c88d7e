"""QUBO samplers behind dimod's `Sampler` interface, one file per back end."""
