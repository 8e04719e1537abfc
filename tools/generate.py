"""Write what follows from the package's declarations: python tools/generate.py

That is the typed keywords of the public functions, and the tables of the manual that stand between markers.
"""

import re
from pathlib import Path

from daskcov.inference import methods
from daskcov.inference.combinations import table
from daskcov.options import OPTIONS, options_of
from daskcov.results.references import REFERENCES
from daskcov.results.variables import OF_BEST_VARIANT, PAIR_VARIABLES, VARIABLES

ROOT = Path(__file__).parent.parent
# Each class has the options of its call, less those of the class that it extends.
KEYWORDS = [
    ("OneSetOptions", "set", None),
    ("ScreenOptions", "screen", "set"),
    ("GeneOptions", "genes", None),
    ("PairOptions", "pairs", None),
    ("ModuleOptions", "modules", None),
    ("VariantOptions", "variants", None),
    ("KernelOptions", "kernel", None),
    ("ConvertOptions", "convert", None),
    ("StudyOptions", "study", None),
]
HEAD = '''"""The options of each call, for editors and type checkers. `make generated` writes this from options.py."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypedDict

from daskcov.argument_types import Column, PathLike, Seed

if TYPE_CHECKING:
    from distributed import Client
'''


def annotation(kind):
    if kind.choices:
        return kind.annotation.replace("Literal", "Literal[" + ", ".join(f'"{each}"' for each in kind.choices()) + "]")
    return f'"{kind.annotation}"' if "Client" in kind.annotation else kind.annotation


def keywords():
    text, classes = HEAD, {call: name for name, call, _ in KEYWORDS}
    for name, call, base in KEYWORDS:
        own = {key: option for key, option in options_of(call).items() if not base or key not in options_of(base)}
        text += f"\n\nclass {name}({classes.get(base, 'TypedDict')}, total=False):\n"
        text += "".join(f"    {key}: {annotation(option.kind)}\n" for key, option in own.items())
    return text


def markdown(header, rows):
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def tables():
    runs = table()

    def asked(measure):
        return f"`{measure.call()}`".replace("'", '"') + " and `unit`" * measure.of_units

    # Measures that the same options ask for share a row, which has the first of them that runs under each method.
    served = {}
    for (measure, method), names in runs.items():
        row = served.setdefault(asked(measure), {})
        row[method] = row.get(method) or ", ".join(names)

    return {
        "options": markdown(
            ["Option", "Default", "Meaning"],
            [[f"`{name}`", f"`{each.default!r}`", each.help] for name, each in OPTIONS.items()],
        ),
        "variables": markdown(
            ["Variable", "Over", "Since format", "Meaning"],
            [
                [f"`{v.name}`", "set, statistic" if v.by_statistic else "set", str(v.since), v.meaning]
                for v in VARIABLES
            ],
        ),
        "pair variables": markdown(["Variable", "Meaning"], [[f"`{v.name}`", v.meaning] for v in PAIR_VARIABLES]),
        "variant variables": markdown(["Variable", "Meaning"], [[f"`{v.name}`", v.meaning] for v in OF_BEST_VARIANT]),
        "combinations": markdown(
            ["With", *(f'`method="{method}"`' for method in methods())],
            [[options, *(names or "refused" for names in row.values())] for options, row in served.items()],
        ),
    }


def generated():
    """Each file's path, and the text that it should have."""
    files = {ROOT / "daskcov/api/keywords.py": keywords()}
    references = {"references": "".join(f"- {text}\n" for text in REFERENCES.values())}
    of_results = tables()
    of_options = {name: of_results.pop(name) for name in ("options", "combinations")}
    for file, parts in {"options.md": of_options, "results.md": of_results, "citing.md": references}.items():
        page = ROOT / "docs" / file
        files[page] = page.read_text()
        for name, rows in parts.items():
            start, end = f"<!-- generated: {name} -->\n", "<!-- end -->"
            files[page], found = re.subn(
                f"(?s){start}.*?{end}", lambda _, new=f"{start}\n{rows}\n{end}": new, files[page]
            )
            if found != 1:
                raise ValueError(f"{page} needs one part between {start!r} and {end!r}.")
    return files


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
