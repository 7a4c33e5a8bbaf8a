"""Default fits beside every installed peer, on the same data, in one run.

Peers: R's sn (r-cran-sn, with OpenBLAS), scipy.stats.skewnorm, mvem and skewt-scipy.
The skew-t of mvem is another law, so mvem takes part for the skew-normal only.
"""

import argparse
from pathlib import Path

import numpy as np

from .data import simulate
from .peers import PEERS, Measurement, ours

MODELS = ["skew-normal", "skew-t"]
# (rows, columns): how many times as fast as the fastest peer we aim to be.
TARGETS = {
    (200, 1): 3,
    (200, 4): 3,
    (10_000, 5): 40,
    (100_000, 1): 40,
    (100_000, 5): 100,
    (20_000, 20): 25,
}
# A peer gets no further seeds once it takes this many seconds, or takes over a second
# and twice as long as the fastest.
LONGEST_PEER_SECONDS = 30.0


def compare(model: str, shape: tuple[int, int], n_seeds: int, skip: list[str]) -> dict:
    """Return every fitter's measurements, seed by seed."""
    peers = [
        peer
        for peer in PEERS
        if peer.model == model
        and (shape[1] == 1 or not peer.univariate)
        and peer.name not in skip
        and peer.is_installed()
    ]
    results: dict[str, list[Measurement]] = {}
    for seed in range(n_seeds):
        X = simulate(model, *shape, seed)
        results.setdefault("skewlearn", []).append(ours(model, X))
        for peer in peers:
            results.setdefault(peer.name, []).append(peer.measure(X))
        fastest = min((median_seconds(results[peer.name]) for peer in peers), default=0)
        limit = min(max(2 * fastest, 1), LONGEST_PEER_SECONDS)
        peers = [peer for peer in peers if median_seconds(results[peer.name]) <= limit]
    return results


def median_seconds(runs: list[Measurement]) -> float:
    return float(np.median([run.seconds for run in runs]))


def print_comparison(results: dict) -> float:
    """Print one line for each fitter, and return our ratio to the fastest peer."""
    own = results["skewlearn"]
    ratios = []
    for name, runs in results.items():
        ratio = median_seconds(runs) / median_seconds(own[: len(runs)])
        leads = [
            mine.log_likelihood - run.log_likelihood
            for mine, run in zip(own, runs, strict=False)
        ]
        notes = [f"seed {seed} {run.note}" for seed, run in enumerate(runs) if run.note]
        print(
            f"  {name:15} {len(runs)} seeds {1e3 * median_seconds(runs):11.2f} ms "
            f"{ratio:8.1f} x {runs[0].peak_bytes / 2**20:8.1f} MiB  log-likelihood "
            f"{runs[0].log_likelihood:15.6f}  our lead {min(leads):.1e} to "
            f"{max(leads):.1e}  {', '.join(notes)}",
            flush=True,
        )
        if name != "skewlearn":
            ratios.append(ratio)
    return min(ratios, default=np.nan)


def draw(ratios: dict, path: Path) -> None:
    import matplotlib.pyplot as plt

    shapes = list(ratios[MODELS[0]])
    figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
    for offset, model in zip((-0.2, 0.2), MODELS, strict=True):
        bars = axes.barh(
            np.arange(len(shapes)) + offset,
            list(ratios[model].values()),
            0.38,
            label=model,
        )
        axes.bar_label(
            bars, fmt=lambda ratio: f"{ratio:.{int(ratio < 10)}f}×", padding=3
        )
    axes.set_yticks(range(len(shapes)), [f"{n:,} × {p}" for n, p in shapes])
    axes.set(
        xscale="log",
        xlabel="times as fast as the fastest peer",
        ylabel="rows × columns",
    )
    axes.set_xlim(1, 2 * axes.get_xlim()[1])
    axes.invert_yaxis()
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, default=3, help="three times as many on 200 rows"
    )
    parser.add_argument("--most-rows", type=int, default=100_000)
    parser.add_argument("--skip", nargs="*", default=[], metavar="PEER")
    parser.add_argument("--figure", type=Path, default=Path("build/speed.png"))
    arguments = parser.parse_args()
    print("Not installed:", [peer.name for peer in PEERS if not peer.is_installed()])
    ratios: dict = {model: {} for model in MODELS}
    for shape, target in TARGETS.items():
        for model in MODELS if shape[0] <= arguments.most_rows else []:
            print(f"{model}, {shape[0]:,} x {shape[1]}")
            n_seeds = arguments.seeds * (3 if shape[0] <= 200 else 1)
            ratio = print_comparison(compare(model, shape, n_seeds, arguments.skip))
            print(f"  {ratio:.1f} times the fastest peer; the aim is {target}")
            ratios[model][shape] = ratio
    draw(ratios, arguments.figure)


if __name__ == "__main__":
    main()
