"""`bioheat threshold`, `bioheat fit` and `bioheat pulse-decay`."""

from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import fem
from fem.cli.arguments import Command, add_output
from fem.cli.display import progress_bar, remarks, table
from fem.cli.launch import rank

PROBE = {
    "power": ("P", 'the heating power, such as "5 mW"'),
    "pulse": ("T", 'how long it is on, such as "3 s"'),
    "heat-capacity": ("C", 'of the tissue, such as "4 MJ/m^3/K"'),
    "blood-specific-heat": ("C", 'such as "4000 J/kg/K"'),
}


def _goal(text: str) -> tuple[str, str]:
    path, _, number = text.rpartition("=")
    if not (path.strip() and number.strip()):
        raise ArgumentTypeError(f"write PATH=NUMBER, as in probes.basal.damage.henriques=1, not {text}")
    return path, number


def register(command: Command) -> None:
    study = command("threshold", "inverse:threshold", "find the input at which a result reaches a value")
    study.add_argument("--vary", required=True, metavar="KEY", help="the input, such as boundary.0.flux")
    study.add_argument(
        "--until", required=True, type=_goal, metavar="PATH=NUMBER", help="the result and its target, in SI or °C"
    )
    add_output(study)

    study = command("fit", "inverse:fit", "fit inputs to measured probe temperatures")
    study.add_argument("--data", required=True, type=Path, metavar="FILE", help="a CSV of times and probe temperatures")
    study.add_argument("--free", required=True, nargs="+", action="extend", metavar="KEY", help="the inputs to fit")
    add_output(study)

    study = command(
        "pulse-decay", "inverse:pulse_decay", "find conductivity and perfusion from a thermistor", case=False
    )
    study.add_argument("data", type=Path, metavar="FILE", help='a CSV headed "time [s],rise [K]"')
    for name, (metavar, text) in PROBE.items():
        study.add_argument(f"--{name}", required=True, metavar=metavar, help=text)
    either = study.add_mutually_exclusive_group(required=True)
    either.add_argument("--radius", metavar="R", help='of the spherical source; "0 mm" is the point source')
    either.add_argument("--perfusion", metavar="W", help='known, such as "0 kg/m^3/s": calibrate the radius instead')
    study.add_argument(
        "--window", required=True, nargs=2, metavar=("T1", "T2"), help="the times to fit, from the start of the pulse"
    )
    add_output(study)


def threshold(options: Namespace) -> None:
    case = fem.load(options.case, dict(options.set))
    path, target = options.until
    with progress_bar("Searching"):
        answer = fem.threshold(case, options.vary, path, target, options.output, overwrite=options.overwrite)
    if not rank():
        from fem.studies.unknowns import spoken

        value, runs = spoken(answer["value"], answer["unit"], answer["error"]), len(answer["runs"])
        print(f"{answer['key']} = {value} gives {answer['path']} = {answer['reached']:.5g}.")
        print(f"Found by {answer['method']}, in {runs} run{'s' * (runs != 1)}. Results are in {options.output}.")
        remarks([], answer["warnings"])


def fit(options: Namespace) -> None:
    case = fem.load(options.case, dict(options.set))
    with progress_bar("Fitting"):
        answer = fem.fit(case, options.data, options.free, options.output, overwrite=options.overwrite)
    _show(answer, options.output)


def pulse_decay(options: Namespace) -> None:
    names = [*(name.replace("-", "_") for name in PROBE), "radius", "perfusion", "window", "overwrite"]
    given = {name: getattr(options, name) for name in names}
    _show(fem.pulse_decay(options.data, options.output, **given), options.output)


def _show(answer: dict[str, Any], output: Path) -> None:
    if rank():
        return
    rows = [
        [name, fitted["value"], "unknown" if fitted["std"] is None else f"{fitted['std']:.2g}", fitted["unit"]]
        for name, fitted in answer["parameters"].items()
    ]
    table([["Parameter", "value", "standard error", "unit"], *rows])
    print(
        f"\n{answer['points']} values, with residuals of {answer['residual']['value']:.2g} K. Results are in {output}."
    )
    remarks([], answer["warnings"])
