"""Gene sets in JSON: MSigDB's download, or a list of members for each name."""

import json

from daskcov.io.files import File
from daskcov.io.set_readings import Entry, SetReading


def recognises(file: File) -> bool:
    return file.suffix == "json" or file.first_line.startswith("{")


def read(file: File) -> list[SetReading]:
    try:
        sets = json.loads("\n".join(file.text.lines()), object_pairs_hook=tuple)  # a name may be used twice
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{file.name} is not valid JSON ({error}). Download it again.") from None
    if not isinstance(sets, tuple):
        raise ValueError(f"{file.name} must map each set's name to its genes, as MSigDB's JSON files do.")
    entries: list[Entry] = []
    for name, value in sets:
        about = dict(value) if isinstance(value, tuple) else {"genes": value}
        members = next((about[key] for key in ("geneSymbols", "genes", "members") if key in about), None)
        if not isinstance(members, list) or not all(isinstance(each, str | int) for each in members):
            raise ValueError(f"In {file.name}, {name!r} needs a list of genes, by itself or under 'geneSymbols'.")
        entries.append((name.strip(), str(about.get("description") or about.get("msigdbURL") or ""), members))
    return [SetReading(entries)]
