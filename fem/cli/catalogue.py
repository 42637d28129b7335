"""`bioheat new`."""

import ast
import re
import shutil
import tomllib
from argparse import Namespace
from pathlib import Path

from fem.cli.display import table
from fem.errors import CaseError, choices
from fem.gallery import demos


def _title(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".toml":
        return str(tomllib.loads(text)["title"])
    return (ast.get_docstring(ast.parse(text)) or "").split("\n")[0]


def new(options: Namespace) -> None:
    known = demos()
    if options.demo is None:
        table([[name, _title(path)] for name, path in sorted(known.items())])
        print("\nCopy one here with: bioheat new NAME")
        return
    name = Path(options.demo).stem
    if name not in known:
        raise CaseError(f'there is no demo "{options.demo}"; {choices(name, known)}')
    demo = known[name]
    named = re.findall(r'"([\w-]+\.(?:toml|csv))"', demo.read_text(encoding="utf-8"))
    files = [demo, *(demo.with_name(other) for other in dict.fromkeys(named) if demo.with_name(other).exists())]
    for file in files:
        if (here := Path(file.name)).exists() and (file == demo or here.read_bytes() != file.read_bytes()):
            raise CaseError(f"{file.name} exists here already; move it away first")
    for file in (file for file in files if not Path(file.name).exists()):
        shutil.copyfile(file, file.name)
    command = "bioheat run" if demo.suffix == ".toml" else "python"
    print(f"Wrote {', '.join(file.name for file in files)}. Run it with: {command} {demo.name}")
