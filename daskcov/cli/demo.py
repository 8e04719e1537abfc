"""Screen a simulated cohort, and show what was found against what was planted."""

from argparse import ArgumentParser, BooleanOptionalAction

from daskcov.checks import count
from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.messages import print_table, say
from daskcov.cli.running import cluster
from daskcov.options import OPTIONS


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=count, default=0, metavar="N", help="Of the data and the test. Default: 0.")
    add = flags.group(parser, "running")
    flags.add_cluster(add)
    add("--progress", action=BooleanOptionalAction, help=OPTIONS["progress"].help)


def run(arguments: Arguments) -> None:
    import daskcov
    from daskcov.inference.across_sets import FDR
    from daskcov.simulate._cohort import KINDS

    seed = arguments.pop("seed")
    data, gene_sets, planted = daskcov.simulate.cohort(rng=seed)
    say(f"This data is simulated: {data.n_obs} samples, {data.n_vars:,} genes and {len(gene_sets)} gene sets.")
    with cluster(arguments):
        rewired = daskcov.screen(data, "group", gene_sets, measure="spearman", rng=seed, **arguments)
        result = daskcov.screen(data, "group", gene_sets, statistics="SQCM", rng=seed, **arguments)
    hits = (result["qvalue"].to_pandas() <= FDR).add_prefix("by_")
    hits.insert(0, "found", result["combined_qvalue"].to_pandas() <= FDR)
    hits.insert(0, "rewired", rewired["combined_qvalue"].to_pandas() <= FDR)
    hits.insert(0, "sets", 1)
    table = hits.groupby(planted.map(KINDS), sort=False).sum().rename_axis("planted")
    say(f"The sets that pass an FDR of {FDR}. The last two kinds should not.")
    say("'rewired' is by --measure spearman, which we recommend. It rightly ignores a change in magnitude alone.")
    say("'found' is by the paper's test of any change in covariance. The other columns are by its statistics.")
    print_table(table.reset_index())
