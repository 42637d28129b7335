"""`bioheat spice`."""

from argparse import Namespace
from pathlib import Path

from fem.cli.arguments import Command, count
from fem.cli.display import remarks, table
from fem.errors import CaseError


def register(command: Command) -> None:
    add = command("spice", "spice:spice", "write a linear case as a resistor–capacitor netlist").add_argument
    add("-o", "--output", type=Path, metavar="FILE", required=True, help="the netlist, such as skin.cir")
    add("--subcircuit", metavar="NAME", help="write only the subcircuit, for your circuit to include")
    add("--max-nodes", type=count, metavar="N", help="allow a larger network than the default")
    add("--overwrite", action="store_true", help="replace the file")


def spice(options: Namespace) -> None:
    import fem
    from fem.case import model_of
    from fem.cli.inspect import refuse_to_replace
    from fem.output.files import write_whole

    case, path = fem.load(options.case, dict(options.set)), options.output
    model = model_of(case)
    if path.resolve() in {file.resolve() for file in (options.case, *model.files.values())}:
        raise CaseError(f"{path} is an input of this case; choose another name")
    refuse_to_replace([path], options.overwrite)
    netlist = fem.netlist(case, options.subcircuit, **({"max_nodes": options.max_nodes} if options.max_nodes else {}))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, netlist.text)
    except (OSError, ValueError) as error:
        raise CaseError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None
    table([["port", "use"], *netlist.ports.items()])
    print(f"Wrote {netlist.nodes:,} nodes to {path}. Volts are °C, and amperes are W{model.per}.")
    remarks(model.notes, netlist.warnings)
