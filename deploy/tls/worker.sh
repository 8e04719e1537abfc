#!/bin/sh
# worker.sh FOLDER SCHEDULER_HOST [flags of dask worker]. By default, one process for each core.
set -eu
folder=${1:?Name the folder of the certificates} host=${2:?Give the address of the scheduler}
shift 2
# Dask's own setting makes every gene set fault its memory in anew.
export MALLOC_TRIM_THRESHOLD_=67108864 MALLOC_MMAP_THRESHOLD_=33554432
exec "$(dirname "$0")/with_tls.sh" "$folder" \
    dask worker "tls://$host:8786" --nworkers -1 --nthreads 1 --dashboard-address 127.0.0.1:0 "$@"
