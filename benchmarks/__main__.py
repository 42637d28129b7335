"""Time bioheat-fem beside its peers, check its error bars, or measure how it scales. Prints Markdown."""

import argparse
import sys
from pathlib import Path

from benchmarks import comparison, devices, error_bars, loop, placing, plans, scaling
from benchmarks.contenders import CONTENDERS, PRODUCT
from benchmarks.display import note
from benchmarks.problems import ALLOWED
from benchmarks.processes import Failed, hardware

GROUPS = {
    "plans": list(plans.PLANS),
    "problems": list(ALLOWED),
    "devices": devices.DEVICES,
    "placing": list(placing.STARTS),
    "scaling": list(scaling.PARTS),
}
KEYS = [*(contender.key for contender in CONTENDERS), plans.PEER_KEY]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    groups = "; ".join(f"{group}, or any of {', '.join(names)}" for group, names in GROUPS.items())
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"{groups}; errors; loop (default: plans and problems)")
    add("--scans", type=Path, metavar="DIR", help="the folder of the public scans; without it their plans are skipped")
    add("--rounds", type=int, default=3, metavar="N", help="runs of each solver on a plan or problem (default: 3)")
    add("--only", action="append", choices=KEYS, help="run this solver alone; may be repeated")
    add("--cases", action="append", type=Path, default=[], metavar="DIR", help="more cases for errors; may be repeated")
    add("--search", action="store_true", help="find and record the peers' cheapest settings for the problems instead")
    add("--cap", type=int, default=150, metavar="SECONDS", help="of processor time for one run of a search")
    add("--scale", type=float, default=1, help="multiplies the unknowns in scaling; try 0.02")
    return parser


def _checked(parser: argparse.ArgumentParser) -> argparse.Namespace:
    options = parser.parse_intermixed_args()
    known = [name for group, names in GROUPS.items() for name in (group, *names)] + ["errors", "loop"]
    for name in options.names:
        if name not in known:
            parser.error(f"there is no {name!r}; choose from {', '.join(known)}")
    if not (options.rounds > 0 and options.cap > 0 and 0 < options.scale < float("inf")):
        parser.error("--rounds, --cap and --scale must be positive")
    if options.scans and not options.scans.is_dir():
        parser.error(f"--scans: {options.scans} is not a folder")
    for folder in options.cases:
        if not any(case.with_suffix(".json").exists() for case in folder.glob("*.toml")):
            parser.error(f"--cases: {folder} holds no NAME.toml with its answer in NAME.json")
    if options.cases and "errors" not in options.names:
        parser.error("--cases is for `scripts/benchmark errors`")
    if options.search and set(options.names) - {"problems", *ALLOWED}:
        parser.error(f"--search is for the problems only: {', '.join(ALLOWED)}")
    return options


def main() -> int:
    parser = _parser()
    options = _checked(parser)
    names, keys = set(options.names or ["plans", "problems"]), options.only or KEYS
    chosen = {group: [name for name in members if {name, group} & names] for group, members in GROUPS.items()}
    problems = chosen["problems"]
    planned = chosen["plans"] if {PRODUCT.key, plans.PEER_KEY} & set(keys) else []
    timed = chosen["devices"] if PRODUCT.key in keys else []
    contenders = [solver for solver in CONTENDERS if solver.key in keys and set(problems) & set(solver.ladders)]
    if options.search:
        if not (peers := [peer for peer in contenders if peer is not PRODUCT]):
            parser.error("--search is for the problems' peers; bioheat always runs with its defaults")
        return 0 if comparison.search(problems, peers, options.cap) else 1
    if not (planned or contenders or timed or chosen["placing"] or chosen["scaling"] or {"errors", "loop"} & names):
        parser.error(f"{', '.join(keys)} solves none of these")

    print(f"Hardware: {hardware()}\n", flush=True)
    sound = plans.compare(planned, keys, options.scans, options.rounds)
    if contenders:
        sound &= comparison.compare(problems, contenders, options.rounds)
    sound &= devices.compare(timed, options.rounds)
    sound &= placing.compare(chosen["placing"], options.scans)
    if "errors" in names:
        sound &= error_bars.compare(error_bars.cases_in(options.cases))
    if "loop" in names:
        sound &= loop.compare(options.rounds)
    for part in chosen["scaling"]:
        scaling.PARTS[part](options.scale)
    return 0 if sound else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failed as failure:
        note(f"benchmark: {failure}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
