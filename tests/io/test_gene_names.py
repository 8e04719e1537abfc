import pytest
from helpers import assert_same, said, warned
from hypothesis import given, settings
from hypothesis import strategies as st

from daskcov.io.gene_names import match

SYMBOLS = [f"NK{chr(65 + at % 26)}{at // 26}-{at % 7}" if at % 3 else f"AB{at}C" for at in range(40)]
IDS = {"symbol": SYMBOLS, "entrez": [str(7000 + 13 * at) for at in range(40)]}
IDS["ensembl"] = [f"ENSG{141510 + at:011}" for at in range(40)]
FORMS = [
    *(f"{{symbol}}{joint}{{{other}}}" for joint in ("|", "_", ":", " ", ";", "-") for other in ("entrez", "ensembl")),
    *(f"{{{other}}}{joint}{{symbol}}" for joint in ("|", "_", ":") for other in ("entrez", "ensembl")),
    *("{symbol} ({entrez})", "{symbol} ({ensembl})", "{ensembl} ({symbol})", "{symbol}[{entrez}]"),
    *("{ensembl}.12|{symbol}|{entrez}", "{symbol}_{ensembl}.3", "{ensembl}.5_2", "{ensembl}.5_PAR_Y"),
    *("{symbol} /// LOC{entrez}X", "MIR{entrez}X;{symbol};{symbol}", "{symbol},LOC{entrez}X"),
]


def renamed(study, in_data, in_sets):
    data, sets = (dict(zip(study.x.columns, names, strict=True)) for names in (in_data, in_sets))
    return study.x.rename(columns=data), {name: [sets[each] for each in genes] for name, genes in study.sets.items()}


@pytest.mark.parametrize("form", FORMS)
def test_names_of_several_parts_match_by_each(study, form):
    whole = [form.format(**{kind: names[at] for kind, names in IDS.items()}) for at in range(40)]
    for kind in [kind for kind in IDS if f"{{{kind}}}" in form.replace("{entrez}X", "")]:
        x, sets = renamed(study, whole, IDS[kind])
        assert_same(result := study.screen(x, sets=sets), study.screen())
        assert said(result, "Matched")
    x, sets = renamed(study, IDS[kind], whole)
    assert_same(study.screen(x, sets=sets), study.screen())


@pytest.mark.parametrize(
    ("names", "wanted", "found"),
    [
        (["NKX2-5", "TP53", "HLA-A"], ["NKX2", "5", "HLA", "A"], []),
        ([f"gene_{at}" for at in range(20)], ["gene", "3"], []),
        (["1007_s_at", "1053_at", "117_at", "121_at"], ["1053"], []),
        (["1,3-diaminopropane"], ["1", "3-diaminopropane"], []),
        (["HLA.A", "X7SK", "X7157"], ["HLA-A", "7SK", "7157"], [0, 1, 2]),
        (["HLA.A", "HLA-A"], ["HLA-A"], [1]),
        (["ENSG00000182378.14", "ENSG00000182378.14_PAR_Y"], ["ENSG00000182378"], [0]),
        (["TP53", "TP53 /// WRAP53", "WRAP53"], ["TP53"], [0]),
        (["TP53 /// X", "TP53 /// WRAP53", "WRAP53"], ["TP53"], [0, 1]),
    ],
)
def test_only_the_right_names_match(names, wanted, found):
    assert sorted(match(wanted, names).names) == found


def test_a_probe_for_two_members_of_a_set_counts_once(study):
    result = study.screen(study.x.rename(columns={"G0": "G0 /// OTHER"}), sets={"a": [*study.sets["hit"], "OTHER"]})
    assert_same(result, study.screen(sets={"a": study.sets["hit"]}))
    assert not warned(result, "match")


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.text("aB7|;,._-( )/", min_size=1, max_size=9), min_size=1, max_size=6, unique=True))
def test_every_name_matches_itself(names):
    found = match(names, names)
    assert {(at, at) for at in range(len(names))} <= set(zip(found.wanted, found.names, strict=True))
