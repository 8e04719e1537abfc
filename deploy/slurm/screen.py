"""Run a screen on SLURM workers, over TLS with certificates made for this run. Edit it to suit your cluster.

python deploy/slurm/screen.py DATA Y SETS OUT --queue normal --interface ib0 --jobs 10
"""

import argparse
import tempfile
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client

import daskcov as dc


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "y", "sets", "out"):
        parser.add_argument(name)
    parser.add_argument("--interface", required=True, help="the network that joins the nodes, such as ib0")
    parser.add_argument("--queue")
    parser.add_argument("--jobs", type=int, default=10)
    parser.add_argument("--cores", type=int, default=8, help="of each job, with 4 GB each")
    parser.add_argument("--walltime", default="02:00:00")
    arguments = parser.parse_args()
    # The workers read their certificates from this private folder, so it is on the shared disk.
    with tempfile.TemporaryDirectory(dir=Path(arguments.out).absolute().parent) as private:
        cluster = SLURMCluster(
            n_workers=arguments.jobs * arguments.cores,
            cores=arguments.cores,
            processes=arguments.cores,
            memory=f"{4 * arguments.cores}GB",
            queue=arguments.queue,
            walltime=arguments.walltime,
            interface=arguments.interface,
            security=True,
            shared_temp_directory=private,
            scheduler_options={"dashboard_address": "127.0.0.1:0"},
            worker_extra_args=["--dashboard-address", "127.0.0.1:0"],
            job_script_prologue=["export MALLOC_TRIM_THRESHOLD_=67108864 MALLOC_MMAP_THRESHOLD_=33554432"],
        )
        with cluster, Client(cluster) as client:
            print("Dashboard:", client.dashboard_link)
            print(dc.summary(dc.screen(arguments.data, arguments.y, arguments.sets, out=arguments.out)))


if __name__ == "__main__":
    main()
