"""What MkDocs needs beside its plugins: equations as MathML, and the list of public names for the API reference."""

import html
import logging
import re
from importlib import import_module

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks")

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
PUBLIC_NAMES = re.compile(r"<!-- The names in ([\w.]+)\.__all__ -->")
ALSO_PUBLIC = {"bioheat": ["open"]}  # not in __all__, where it would hide the built-in one


def on_page_markdown(markdown, **_):
    return PUBLIC_NAMES.sub(lambda found: "\n".join(entries(found[1])), markdown)


def entries(module_name):
    """Ask mkdocstrings for each name. The packages import their names late, so it cannot find them by itself."""
    module = import_module(module_name)
    for name in sorted([*module.__all__, *ALSO_PUBLIC.get(module_name, [])], key=str.lower):
        member = getattr(module, name)
        yield f"::: {member.__module__}.{member.__name__}"
        yield f"    options: {{ heading: {module_name}.{name}, toc_label: {name} }}\n"


def on_page_content(content, page, **_):
    """Turn equations into MathML, which browsers typeset with no script or font from elsewhere."""

    def typeset(found):
        tag, latex = found[1], html.unescape(found[2]).strip()
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # The converter passes on a command that it does not know, as if it were a variable.
        for command in re.findall(r"\\[A-Za-z]+", mathml):
            log.warning("%s: cannot typeset %s in %s", page.file.src_uri, command, latex)
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return EQUATION.sub(typeset, content)
