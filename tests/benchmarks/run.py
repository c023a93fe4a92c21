"""Prints benchmarks beside their peers: python tests/benchmarks/run.py [TOPIC ...]"""

import os
import sys
from dataclasses import astuple
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent


def main():
    # Kernels are compared on one core; benchmarks of whole commands start their own processes.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sys.path.append(str(HERE.parent / "support"))
    topics = sys.argv[1:] or sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    print("| What | Ours | Peer | Ratio | Target |\n|---|---|---|---|---|")
    for topic in topics:
        for row in import_module(f"bench_{topic}").rows():
            print(f"| {' | '.join(astuple(row))} |", flush=True)


if __name__ == "__main__":
    main()
