# No port is published, and the network is internal. docs/clusters.md has the commands.
x-common: &common
  image: daskcov
  build: {context: ../.., dockerfile: deploy/docker/Dockerfile}
  user: "${OWNER:?Set OWNER to your user id, which can read the certificates}"
  networks: [dask]
  volumes:
    - "${DATA:?Set DATA to the folder of your data}:/data"
    - "${CERTIFICATES:?Set CERTIFICATES to the folder of the certificates}:/tls:ro"

services:
  scheduler:
    <<: *common
    command: [scheduler.sh, /tls, scheduler]
  worker:
    <<: *common
    command: [worker.sh, /tls, scheduler, --nworkers, "1", --memory-limit, 4GB]
    depends_on: [scheduler]
    deploy: {replicas: 2}
  daskcov:
    <<: *common
    profiles: [client]
    entrypoint: [with_tls.sh, /tls, daskcov]
    depends_on: [worker]

networks:
  dask: {internal: true}
