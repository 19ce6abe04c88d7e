"""A problem as an integer program: the paper's arcs, and the smaller pooled formulation."""
