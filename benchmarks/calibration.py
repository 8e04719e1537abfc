"""Rates of false hits, and power: python benchmarks/calibration.py DATA_FOLDER [PART ...]

DATA_FOLDER holds the public data of docs/real-data.md. The parts are in rates/.
"""

import sys
from pathlib import Path

from rates import cells, competitive, correlation, counts, gaps, groups, questions, ranks, samples, sizes, variants

import daskcov

MODULES = (samples, correlation, ranks, competitive, counts, cells, gaps, groups, questions, variants, sizes)
PARTS = {part.__name__: part for module in MODULES for part in module.PARTS}

if __name__ == "__main__":
    with daskcov.local_client(dashboard_port=0):
        for name in sys.argv[2:] or PARTS:
            print(PARTS[name].__doc__)
            PARTS[name](Path(sys.argv[1]).resolve())
