"""The ways in which people and programs save the same text."""

import gzip
import re


def lines(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def cells(change):
    return lines(lambda line: "\t".join(map(change, line.split("\t"))))


HABITS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip("\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "commas": lambda text: text.replace("\t", ","),
    "semicolons and decimal commas": lambda text: re.sub(r"(?<!#1)\.", ",", text.replace("\t", ";")),
    "tabs and decimal commas": lambda text: re.sub(r"(?<!#1)\.", ",", text),
    "quotes": cells(lambda cell: f'"{cell}"'),
    "quoted commas": lambda text: cells(lambda cell: f'"{cell}"')(text).replace("\t", ", "),
    "stray spaces": cells(lambda cell: f" {cell}\u00a0 "),
    "trailing tabs": lines(lambda line: line + "\t\t"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n") + " \t\n",
}
TABLE_HABITS = {
    "a title": lambda text: "Study 12, second export\n\n" + text,
    "a title over commas": lambda text: "Study 12, second export\n" + text.replace("\t", ","),
    "a padded title": lambda text: "Study 12" + "\t" * text.split("\n")[0].count("\t") + "\n" + text,
    "comments": lambda text: "# made by a pipeline\n# version 2\n" + text,
    "Excel's sep line": lambda text: "sep=;\n" + text.replace("\t", ";"),
}
NAMED_HABITS = {
    "R's short header": lambda text: text.partition("\t")[2],
    "R's write.table": lambda text: cells(lambda cell: f'"{cell}"')(text.partition("\t")[2]).replace("\t", " "),
    "R's short header below a title": lambda text: "Study 12\n" + text.partition("\t")[2],
    "an empty corner": lambda text: "\t" + text.partition("\t")[2],
}
ALL_HABITS = HABITS | TABLE_HABITS | NAMED_HABITS


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def tsv(frame, corner="id"):
    return frame.rename_axis(corner).to_csv(sep="\t", lineterminator="\n")
