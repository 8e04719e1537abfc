"""Rates of false hits, and power: python benchmarks/calibration.py DATA_FOLDER [PART ...]

DATA_FOLDER holds all_leukemia.h5ad and onek1k_subset.h5ad (see docs/real-data.md). The parts are in rates/.
"""

import sys
from pathlib import Path

from rates import cells, competitive, correlation, groups, samples

import daskcov

PARTS = {part.__name__: part for module in (samples, correlation, competitive, cells, groups) for part in module.PARTS}

if __name__ == "__main__":
    with daskcov.local_client(dashboard_port=0):
        for name in sys.argv[2:] or PARTS:
            print(PARTS[name].__doc__)
            PARTS[name](Path(sys.argv[1]).resolve())
