"""Stands for a lab's own solver: `python elsewhere.py QUBO SAMPLES`. It needs only Ocean."""

import json
import sys
from pathlib import Path

import dimod
from dwave.samplers import TabuSampler

bqm = dimod.BinaryQuadraticModel.from_file(Path(sys.argv[1]).read_bytes())
samples = TabuSampler().sample(bqm, num_reads=10)
Path(sys.argv[2]).write_text(json.dumps(samples.to_serializable()))
