"""Run the same programs on each release and on this checkout, and list the breaks."""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from .accepted import ACCEPTED
from .compare import differences, review

RELEASES = "67fcc86", "410fd34", "531a17d"  # from the oldest to the newest
CHECKOUT = Path(__file__).parents[2]


def run(commit, folder, pattern):
    """Return the outcome of each call at a commit; with None, in the checkout."""
    source, path = CHECKOUT, folder / f"{commit or 'checkout'}.pickle"
    if commit is None:
        path.unlink(missing_ok=True)
    else:
        (source := folder / commit).mkdir(exist_ok=True)
        archive = ["git", "archive", commit, "skewlearn"]
        files = subprocess.check_output(archive, cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=files, cwd=source, check=True)
    command = [sys.executable, "-m", "tests.releases.record", source, path, pattern]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "MPLBACKEND": "Agg"}
    subprocess.run(command, cwd=CHECKOUT, env=environment, check=True)
    return pickle.loads(path.read_bytes())


def main():
    parser = argparse.ArgumentParser("python -m tests.releases", description=__doc__)
    parser.add_argument(
        "-k", default="", help="a regular expression to select programs"
    )
    parser.add_argument("--jobs", type=int, default=2, help="the number of processes")
    parser.add_argument(
        "--cache",
        type=Path,
        help="a folder for the releases' outcomes; empty it if a program changes",
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := (options.cache or Path(scratch)).resolve()).mkdir(exist_ok=True)
        with ThreadPoolExecutor(options.jobs) as pool:
            task = partial(run, folder=folder, pattern=options.k)
            now, *earlier = pool.map(task, [None, *RELEASES[::-1]])
    found = list(differences(now, dict(zip(RELEASES[::-1], earlier, strict=True))))
    breaks, unused = review(found, ACCEPTED)
    unused = [] if options.k else unused
    for difference in breaks:
        print(difference)
    for entry in unused:
        print(f"No longer applies: {entry.calls!r} ({entry.reason})")
    print(
        f"{sum(map(len, now.values()))} outcomes of {len(now)} programs: {len(breaks)} "
        f"breaks, {len(found) - len(breaks)} accepted differences."
    )
    return bool(breaks or unused)


if __name__ == "__main__":
    sys.exit(main())
