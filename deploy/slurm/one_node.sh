#!/bin/bash
# Run a command beside a real one-node SLURM that nothing else can reach: one_node.sh COMMAND...
# It needs root, and Debian's slurm-wlm, munge and iproute2. `make test-slurm` uses it.
set -euo pipefail
if [ -z "${DASKCOV_SLURM:-}" ]; then
    folder=$(mktemp -d)
    trap 'rm -rf "$folder"' EXIT
    # Its own network and host name, and its own processes, which all end with the command.
    DASKCOV_SLURM=$folder unshare --net --uts --pid --fork --kill-child --mount-proc "$0" "$@"
    exit
fi
hostname localhost
ip link set lo up
# SLURM resolves names only where there is an address besides loopback.
ip link add node0 type veth peer name node1
ip address add 10.78.0.1/24 dev node0
ip link set node0 up
ip link set node1 up

folder=$DASKCOV_SLURM
chmod 755 "$folder"
mkdir "$folder/state" "$folder/spool"
(umask 077 && head -c 1024 /dev/urandom >"$folder/munge.key")
munged --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" --pid-file "$folder/munge.pid" \
    --log-file "$folder/munge.log" --seed-file "$folder/munge.seed"
export SLURM_CONF=$folder/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=daskcov
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
KillWait=5
NodeName=localhost CPUs=2 RealMemory=16000
PartitionName=short Nodes=localhost Default=YES
END
slurmctld
slurmd
for _ in $(seq 30); do
    [ "$(sinfo --noheader --format=%T)" = idle ] && break
    sleep 1
done
if [ "$(sinfo --noheader --format=%T)" != idle ]; then
    tail "$folder"/slurm*.log >&2
    exit 1
fi
"$@"
