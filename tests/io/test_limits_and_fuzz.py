import gzip
import random
import tracemalloc

import pytest
from helpers import QUICK, make_study

import daskcov
from daskcov.io import gene_sets

STUDY = make_study(n=9, p=8)
MATRIX = STUDY.x.T.to_csv(sep="\t")
FILES = {
    "x.tsv": MATRIX,
    "x.csv": STUDY.x.to_csv(),
    "x.gct": "#1.3\n8\t9\t0\t0\n" + MATRIX,
    "p.csv": STUDY.obs[["group"]].to_csv(),
    "p.cls": "9 2 1\n# a b\n0 1 1 0 1 1 0 1 1\n",
    "pn.cls": "#numeric\n#age\n1 2 3 4.5 5 6 7 8 9\n",
    "s.gmt": "a\tna\tG1\tG2\tG3\nb\t\tG4\tG5\n",
    "s.gmx": "a\tb\nna\tna\nG1\tG4\nG2\tG5\nG3\n",
    "s.csv": "source,target\na,G1\na,G2\nb,G3\n",
}
SCRAPS = [
    *(bytes([byte]) for byte in b'\t\n\r",;.# -0\x00\xff\xc3'),
    b"NA",
    b"1e999",
    b"9" * 30,
    b"\xff\xfe",
    b"s1",
    b"G1",
    "²".encode(),
]


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at, lines = rng.randrange(len(content) + 1), content.split(b"\n")
        content = rng.choice(
            [
                content[:at] + rng.choice(SCRAPS) + content[at:],
                content[:at] + rng.choice(SCRAPS) + content[at + 1 :],
                content[:at] + content[at + rng.randrange(12) :],
                content[:at],
                content.replace(rng.choice(SCRAPS), rng.choice(SCRAPS)),
                b"\n".join(rng.choices(lines, k=len(lines))),
            ]
        )
    return gzip.compress(content)[: rng.choice([20, None])] if rng.random() < 0.05 else content


def fuzz(name, folder, seeds):
    path, outcomes = folder / name, set()
    for seed in seeds:
        path.write_bytes(mutated(FILES[name].encode(), random.Random(seed)))
        data, y, sets, pheno = STUDY.x, STUDY.y, {"a": ["G1", "G2", "G3"]}, None
        if name[0] == "p":
            y, pheno = None, path
        try:
            daskcov.screen(
                path if name[0] == "x" else data, y, path if name[0] == "s" else sets, pheno=pheno, min_size=1, **QUICK
            )
            outcomes.add("result")
        except (ValueError, KeyError) as error:
            origin = pytest.ExceptionInfo.from_exception(error).traceback[-1]
            if "daskcov" not in origin.path.parts or "raise " not in str(origin.statement):
                raise AssertionError(f"seed {seed}: {path.read_bytes()!r}") from error
            outcomes.add("our error")
    return outcomes


@pytest.mark.parametrize("name", FILES)
def test_any_input_gives_a_result_or_our_own_error(name, tmp_path):
    assert fuzz(name, tmp_path, range(60)) == {"result", "our error"}


@pytest.mark.parametrize(
    ("unit", "words"), [(b"a\t\tG1\n", "more than 256 MiB of text"), (b"aaaaaaaa", "a line of more than 64 MiB")]
)
def test_a_bomb_is_refused_in_bounded_memory(tmp_path, unit, words):
    (tmp_path / "a.gmt.gz").write_bytes(gzip.compress(unit * 2**20) * 2000)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            daskcov.read_gene_sets(tmp_path / "a.gmt.gz")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_too_many_sets(tmp_path, monkeypatch):
    monkeypatch.setattr(gene_sets, "MOST_SETS", 3)
    (tmp_path / "a.gmt").write_text("a\t\tG1\n" * 4)
    with pytest.raises(ValueError, match="more than 3 gene sets"):
        daskcov.read_gene_sets(tmp_path / "a.gmt")
