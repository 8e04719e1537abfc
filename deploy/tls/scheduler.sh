#!/bin/sh
# scheduler.sh FOLDER THIS_HOST. The dashboard has no password, so it stays on loopback: reach it through SSH.
set -eu
exec "$(dirname "$0")/with_tls.sh" "${1:?Name the folder of the certificates}" \
    dask scheduler --protocol tls --host "${2:?Give the address to listen on}" --port 8786 \
    --dashboard-address 127.0.0.1:8787
