"""The master ILP with its formulations, and QUBO samplers behind dimod's interface."""
