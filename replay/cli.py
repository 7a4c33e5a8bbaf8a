"""Read the options, run each part of each paper, and show what it yields."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt

from . import capitanio, dalla_valle, ferreira, lachos, mondal
from .data import MissingDataError
from .parts import Part, Plot, Settings
from .tables import paragraph

PAPERS = {
    "dalla-valle": dalla_valle,
    "capitanio": capitanio,
    "lachos": lachos,
    "ferreira": ferreira,
    "mondal": mondal,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Replay the papers that the arguments name."""
    options = _parser().parse_args(arguments)
    settings = Settings(options.replicates, options.seed)
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.papers or PAPERS:
        paper = PAPERS[name]
        print(f"{paper.TITLE}\n{'=' * len(paper.TITLE)}\n")
        for title, part in paper.PARTS.items():
            print(f"{title}\n{'-' * len(title)}", flush=True)
            _show(part, settings, options.output / name)


def _show(part: Part, settings: Settings, prefix: Path) -> None:
    try:
        for result in part(settings):
            if isinstance(result, Plot):
                path = f"{prefix}-{result.name}.png"
                result.figure.savefig(path)
                plt.close(result.figure)
                print(f"Drawn: {path}")
            else:
                print(paragraph(result) if isinstance(result, str) else result)
    except MissingDataError as reason:
        print(paragraph(f"Skipped: {reason}"))
    print()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m replay",
        description="Print skewlearn's values beside those of the papers, and redraw "
        "their figures. SKEWLEARN_DATA names the folder of their data.",
    )
    parser.add_argument(
        "papers",
        nargs="*",
        type=_paper,
        metavar="paper",
        help=f"any of {', '.join(PAPERS)} (default: all)",
    )
    parser.add_argument(
        "--replicates",
        type=_replicates,
        default=20,
        help="samples to fit in each case of a simulation study, or 'paper' for as "
        "many as were published (default: %(default)s)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("build", "replay"),
        help="folder for the figures (default: %(default)s)",
    )
    parser.add_argument(
        "--seed", type=_seed, default=0, help="seed of the simulations (default: 0)"
    )
    return parser


def _paper(text: str) -> str:
    # Before Python 3.12, argparse's `choices` rejects an empty list.
    if text not in PAPERS:
        raise argparse.ArgumentTypeError(f"choose from {', '.join(PAPERS)}")
    return text


def _replicates(text: str) -> int | None:
    if text == "paper":
        return None
    if not text.isdecimal() or int(text) < 2:
        raise argparse.ArgumentTypeError("give a whole number from 2 up, or 'paper'")
    return int(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("give a whole number from 0 up")
    return int(text)
