"""Run the programs with the skewlearn in a given folder, and store their outcomes.

It is started as ``python -m tests.releases.record FOLDER FILE PATTERN``.
"""

import pickle
import re
import sys
import warnings
from pathlib import Path

from .outcomes import outcomes_of


def main(source, path, pattern):
    sys.path.insert(0, source)
    import skewlearn

    from .programs import programs

    assert Path(skewlearn.__file__).is_relative_to(source)
    warnings.simplefilter("ignore")
    path = Path(path)
    stored = pickle.loads(path.read_bytes()) if path.exists() else {}
    for name, program in programs():
        if name not in stored and re.search(pattern, name):
            stored[name] = outcomes_of(program)
    path.write_bytes(pickle.dumps(stored))


if __name__ == "__main__":
    main(*sys.argv[1:])
