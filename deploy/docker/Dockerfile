# From the root of the project: docker build -f deploy/docker/Dockerfile -t daskcov .
FROM python:3.13-slim
COPY pyproject.toml README.md LICENSE /opt/daskcov/
COPY daskcov /opt/daskcov/daskcov
COPY deploy/tls/with_tls.sh deploy/tls/scheduler.sh deploy/tls/worker.sh /usr/local/bin/
RUN pip install --no-cache-dir '/opt/daskcov[s3,gcs,http]' && useradd --create-home --uid 1000 daskcov
ENV NUMBA_CACHE_DIR=/tmp/numba MPLCONFIGDIR=/tmp/matplotlib
USER 1000
WORKDIR /data
CMD ["daskcov", "--help"]
