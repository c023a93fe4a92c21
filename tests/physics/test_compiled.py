import subprocess
import sys

KERNEL = """
from flighttest.physics.compiled import compiled
from limits import LIMIT

@compiled()
def limit():
    return LIMIT

print(limit(), sum(limit.stats.cache_hits.values()))
"""


def test_a_kept_kernel_is_compiled_again_when_a_neighbour_changes(tmp_path):
    def value_and_hits(limit):
        (tmp_path / "limits.py").write_text(f"LIMIT = {limit}\n")
        return subprocess.check_output([sys.executable, "-B", tmp_path / "kernel.py"], text=True).split()

    (tmp_path / "kernel.py").write_text(KERNEL)
    assert [value_and_hits(limit) for limit in (4.5, 4.5, 5.5)] == [["4.5", "0"], ["4.5", "1"], ["5.5", "0"]]
