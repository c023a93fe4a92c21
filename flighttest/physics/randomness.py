"""Random streams that depend on their names alone, never on the order in which they are drawn."""

import hashlib
import json

import numpy as np

# JSBSim gives one and the same stream for 0, 1 and seeds from 2^31 - 1 up.
_SEED_RANGE = 2**31 - 3


def derive_seed(*names: object) -> int:
    """A seed from 2 to 2^31 - 2, for any values that JSON can hold."""
    digest = hashlib.sha256(json.dumps(names, sort_keys=True).encode()).digest()
    return 2 + int.from_bytes(digest[:8], "big") % _SEED_RANGE


def stream(case_seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([case_seed, derive_seed(name)])
