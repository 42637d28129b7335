"""`bioheat tissues`."""

from argparse import Namespace

from fem.case import dielectric, itis, library
from fem.cli.display import table
from fem.errors import CaseError
from fem.values.section import KeyProblem

CLINICAL = (500e3, 915e6, 2.45e9)  # Hz, of radiofrequency needles and microwave antennas
MORE = [
    ["bioheat tissues itis", 'the tissues of the IT\'IS Foundation, as in like = "itis:kidney"'],
    ["bioheat tissues dielectric", "electrical conductivity and permittivity at any frequency"],
    ["bioheat tissues freezing", "frozen values and latent heats"],
    ["bioheat tissues evaporation", "latent heats of boiling"],
]


def _in_full(entries: dict[str, library.Entry]) -> list[str]:
    """Print entries of the library with all their values, and return the sources that were cited."""
    sources = []
    for name, entry in entries.items():
        items = library.items(entry)
        print(f"{name}: {entry['description']}")
        table([[key, str(item["value"]), item["source"]] for key, item in items.items()], indent="  ")
        for key in (key for key, item in items.items() if "caution" in item):
            print(f"  note: this {key} {items[key]['caution']}")
        print()
        sources += [item["source"] for item in items.values()]
    return sources


def _itis() -> list[str]:
    rows: list[list[object]] = [["like", *itis.COLUMNS], ["", *(unit for _, unit in itis.COLUMNS.values())]]
    for name, entry in itis.entries().items():
        numbers = [float(entry[key]["value"].split()[0]) for key in itis.COLUMNS]
        rows.append([name, *numbers, "*" * ("caution" in entry["perfusion"])])
    table(rows)
    print("\n* Read its note, with: bioheat tissues itis:NAME\n")
    return [itis.SOURCE]


def _dielectric() -> list[str]:
    rows = [["like", *map(dielectric.hertz, CLINICAL), "source"]]
    for name in sorted(dielectric.fits()):
        pairs = [dielectric.properties(name, frequency) for frequency in CLINICAL]
        rows.append([name, *(f"{sigma:.3g} S/m, {epsilon:.4g}" for sigma, epsilon in pairs), dielectric.source(name)])
    table(rows)
    print("\nEach pair is electrical_conductivity and permittivity. For a case, in [tissue.NAME]:")
    print('  dielectric = { like = "liver", frequency = "2.45 GHz" }\n')
    return [row[-1] for row in rows]


def _listed(name: str | None) -> list[str]:
    if name is None:
        return _in_full(library.entries())
    part = library.spelt(name).removesuffix(":")
    if part in library.PHASE_CHANGES:
        print(f'For a case, in [tissue.NAME]: {part} = {{ like = "liver" }}\n')
        return _in_full(library.phase_changes(part))
    if part in (tables := {"itis": _itis, "dielectric": _dielectric}):
        return tables[part]()
    try:
        found = library.find(name, library.tissues())
    except KeyProblem as problem:
        raise CaseError(str(problem)) from None
    return _in_full({found: library.tissues()[found]})


def show(options: Namespace) -> None:
    sources = " ".join(_listed(options.name))
    for short, full in library.references().items():
        if short in sources:
            print(f"{short}: {full}")
    if options.name is None:
        print("\nThere is more:")
        table(MORE, indent="  ")
