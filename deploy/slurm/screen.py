"""Run a command of daskcov on SLURM workers, over TLS with certificates made for this run.

    python deploy/slurm/screen.py variants DATA --variants FILE --sets FILE --out OUT --interface ib0 --jobs 10

Any word that is not listed here goes to daskcov.
`DATA Y SETS OUT` is short for `screen DATA --y Y --sets SETS --out OUT`.
"""

import argparse
import io
import logging
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import dask
from dask_jobqueue import SLURMCluster
from distributed import Security

import daskcov.cli

# Each job that reaches its time limit counts against the tasks that it was running.
SETTINGS = {"distributed.scheduler.allowed-failures": 10}
WITH_DRY_RUN = ("screen", "genes", "pairs", "variants", "test")
COMMANDS = (*WITH_DRY_RUN, "modules", "convert", "explain", "report", "simulate", "demo")


def parse():
    has_command = len(sys.argv) > 1 and sys.argv[1] in COMMANDS and not Path(sys.argv[1]).is_file()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=not has_command
    )
    for name in () if has_command else ("data", "y", "sets", "out"):
        parser.add_argument(name)
    add = parser.add_argument
    add("--interface", required=True, help="the network that joins the nodes, such as ib0")
    add("--queue", help="the partition")
    add("--jobs", type=int, default=10, help="how many run at once (default: 10)")
    add("--cores", type=int, default=8, help="of each job (default: 8)")
    add("--gigabytes", type=float, default=4, help="of memory for each core (default: 4)")
    add("--walltime", default="02:00:00", help="of each job (default: 02:00:00)")
    add("--replacements", type=int, help="how many jobs that end are replaced (default: 3 times --jobs)")
    add("--sbatch", action="append", default=[], metavar="FLAG", help="for sbatch, as in --sbatch=--account=lab")
    add("--poll", type=float, default=15, metavar="SECONDS", help="between two calls of squeue (default: 15)")
    arguments, rest = parser.parse_known_args()
    if min(arguments.jobs, arguments.cores, arguments.gigabytes, arguments.poll) <= 0:
        parser.error("--jobs, --cores, --gigabytes and --poll must be above 0")
    if arguments.replacements is None:
        arguments.replacements = 3 * arguments.jobs
    if has_command:
        arguments.out = find_out(rest)
        return arguments, rest
    named = [f"--{name}={getattr(arguments, name)}" for name in ("y", "sets", "out")]
    return arguments, ["screen", arguments.data, *named, *rest]


def find_out(command):
    """Return where the command writes, or else a place in the current folder."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--out", default="result")
    return parser.parse_known_args(command)[0].out


def say(text):
    print(text, file=sys.stderr, flush=True)


def slurm(*command, script=None):
    return subprocess.run(command, input=script, capture_output=True, text=True, start_new_session=True)


class Jobs:
    """Keeps the workers' jobs in the queue. If it cannot, it says why, and stops the screen as Ctrl-C would."""

    def __init__(self, script, arguments):
        self.script, self.arguments = script, arguments
        self.queued, self.submitted, self.has_failed = set(), 0, False
        self.over, self.thread = threading.Event(), threading.Thread(target=self._keep)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        for number in (signal.SIGINT, signal.SIGTERM):  # a second signal must not leave jobs or keys behind
            signal.signal(number, signal.SIG_IGN)
        self.over.set()
        self.thread.join()
        if self.queued and (answer := slurm("scancel", *sorted(self.queued))).returncode:
            say(f"Warning: scancel failed: {answer.stderr.strip()} Cancel {', '.join(sorted(self.queued))} by hand.")

    def _keep(self):
        try:
            self._fill()
            while not self.over.wait(self.arguments.poll):
                self._forget_ended()
                self._fill()
        except OSError as error:
            say(f"Error: {error}")
            self.has_failed = True
            os.kill(os.getpid(), signal.SIGTERM)

    def _fill(self):
        jobs, replacements = self.arguments.jobs, self.arguments.replacements
        while len(self.queued) < jobs and self.submitted < jobs + replacements and not self.over.is_set():
            # The workers of two jobs must not share a name.
            script = self.script.replace("dummy-name", f"job{self.submitted}")
            answer = slurm("sbatch", "--parsable", *self.arguments.sbatch, script=script)
            if answer.returncode:
                raise OSError(f"sbatch refused the job. {' '.join(answer.stderr.split())}")
            self.queued.add(number := answer.stdout.split()[-1].split(";")[0])
            self.submitted += 1
            replaced = self.submitted - jobs
            say(f"Submitted job {number}" + f", replacement {replaced} of {replacements}" * (replaced > 0) + ".")
        if not self.queued and not self.over.is_set():
            raise OSError(
                f"All jobs have ended, and --replacements is {replacements}. Their logs are in slurm-*.out. "
                "If they ran out of time, raise --walltime or --replacements."
            )

    def _forget_ended(self):
        answer = slurm("squeue", "--noheader", "--format=%i", f"--jobs={','.join(self.queued)}")
        if answer.returncode and "Invalid job id" not in answer.stderr:
            say(f"Warning: squeue failed, and will be tried again. {answer.stderr.strip()}")
            return
        for number in sorted(self.queued - set(answer.stdout.split())):
            say(f"Job {number} has ended.")
            self.queued.remove(number)


@contextmanager
def keys(out):
    """The workers read their certificates from a private folder, so it is on the shared disk."""
    beside = Path.cwd() if "://" in out else next(each for each in Path(out).absolute().parents if each.exists())
    with tempfile.TemporaryDirectory(prefix=".daskcov-keys-", dir=beside) as folder:
        made, certificate, key = Security.temporary(), Path(folder, "cert.pem"), Path(folder, "key.pem")
        certificate.write_text(made.tls_worker_cert)
        key.write_text(made.tls_worker_key)
        roles = {role: {"cert": str(certificate), "key": str(key)} for role in ("scheduler", "worker", "client")}
        settings = {f"tls.{role}.{name}": path for role, paths in roles.items() for name, path in paths.items()}
        settings |= {"tls.ca-file": str(certificate), "require-encryption": True}
        with dask.config.set({f"distributed.comm.{name}": value for name, value in settings.items()}):
            yield Security()


def check(command):
    """Find a wrong name now, and not after hours in the queue."""
    with dask.config.set(num_workers=1), redirect_stdout(io.StringIO()), redirect_stderr(said := io.StringIO()):
        try:
            if command[0] in WITH_DRY_RUN:
                status = daskcov.cli.main([*command, "--dry-run", "--workers=0"])
            else:
                status = daskcov.cli.check(command)
        except SystemExit as stop:
            status = stop.code
    if status:
        say(said.getvalue().strip())
        sys.exit(status)


def main():
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    arguments, command = parse()
    check(command)
    with keys(arguments.out) as security, dask.config.set(SETTINGS):
        cluster = SLURMCluster(
            cores=arguments.cores,
            processes=arguments.cores,
            memory=f"{arguments.gigabytes * arguments.cores}GB",
            queue=arguments.queue,
            walltime=arguments.walltime,
            interface=arguments.interface,
            security=security,
            python=shlex.quote(sys.executable),
            silence_logs=logging.CRITICAL,
            scheduler_options={"dashboard_address": "127.0.0.1:0"},
            worker_extra_args=["--dashboard-address", "127.0.0.1:0"],
            job_script_prologue=["export MALLOC_TRIM_THRESHOLD_=67108864 MALLOC_MMAP_THRESHOLD_=33554432"],
        )
        script = cluster.job_script()
        for path in (security.tls_worker_cert, security.tls_worker_key):  # it quotes no path itself
            script = script.replace(path, shlex.quote(path))
        with cluster, Jobs(script, arguments) as jobs:
            status = daskcov.cli.main([*command, f"--scheduler={cluster.scheduler_address}"])
    return 1 if jobs.has_failed else status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Stopped.")
    except ValueError as error:  # such as an interface that this machine does not have
        sys.exit(f"Error: {error}")
