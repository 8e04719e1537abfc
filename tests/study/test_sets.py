import pandas as pd
import pytest
from helpers import assert_same, said, warned


def renamed(study, change):
    return {name: [change(member) for member in members] for name, members in study.sets.items()}


@pytest.mark.parametrize(
    ("in_data", "in_sets"),
    [
        (str, str.lower),
        (lambda name: f"ENSG00{name[1:]}.7", lambda name: f"ENSG00{name[1:]}"),
        (lambda name: f"ENSG00{name[1:]}.7", lambda name: f"ENSG00{name[1:]}.9"),
    ],
)
def test_loose_matches_are_counted(study, in_data, in_sets):
    result = study.screen(study.x.rename(columns=in_data), sets=renamed(study, in_sets))
    assert_same(result, study.screen())
    assert said(result, "Matched 36 members loosely")


@pytest.mark.parametrize(("in_data", "in_sets"), [(int, str), (str, float), (float, int)])
def test_numeric_ids(study, in_data, in_sets):
    x = study.x.rename(columns=lambda name: in_data(7000 + int(name[1:])))
    assert_same(study.screen(x, sets=renamed(study, lambda name: in_sets(7000 + int(name[1:])))), study.screen())


def test_an_exact_match_wins_and_an_ambiguous_one_matches_nothing(study):
    x = study.x.rename(columns={"G0": "Dl", "G1": "dl"})
    result = study.screen(x, sets={"a": ["dl", "DL", *study.sets["small"]]})
    assert_same(result, study.screen(sets={"a": ["G1", *study.sets["small"]]}))
    assert warned(result, "match none: DL")


def test_few_matches_warn_with_the_column_that_would_match(study):
    adata = study.adata()
    adata.var["symbol"] = adata.var_names
    adata.var_names = [name if at < 6 else f"ENSG{at}" for at, name in enumerate(adata.var_names)]
    assert warned(study.screen(adata), "pass gene_symbols='symbol'")


def test_transposed_data_is_pointed_out(study):
    with pytest.raises(ValueError, match="transpose"):
        study.screen(study.x.T[:36], study.y.to_numpy())


def test_dates_are_named(study):
    result = study.screen(
        study.x.rename(columns={"G3": "9-Sep"}), sets=study.sets | {"x": ["Mar-01", "SEPT9", "MARCH1"]}
    )
    assert warned(result, "dates: Mar-01, 9-Sep.")


def test_a_long_table(study):
    table = pd.DataFrame(
        [(name, gene) for name, genes in study.sets.items() for gene in genes], columns=["source", "target"]
    )
    assert_same(study.screen(sets=table), study.screen())
