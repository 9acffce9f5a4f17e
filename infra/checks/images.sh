#!/usr/bin/env bash
# Build infra/Dockerfile with no image registry. The three images that would be pulled are made from
# Debian's Python and PostgreSQL and from SeaweedFS's wheel, in a container store of the check's own.
source "$(dirname "$0")/common.sh"
use_own_container_store

if ! podman image exists docker.io/library/python:3.12-slim; then
  # This machine's certificates and apt settings go along, for a network that needs them.
  mmdebstrap --quiet --variant=apt --include=python3-pip,python-is-python3,ca-certificates \
    --aptopt='Acquire::Check-Valid-Until "false"' \
    --customize-hook='rm "$1"/usr/lib/python3*/EXTERNALLY-MANAGED' \
    --customize-hook='upload /etc/ssl/certs/ca-certificates.crt /etc/machine-certificates.crt' \
    bookworm "$WORK/base.tar"
  podman import --quiet --change "ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin" \
    --change "ENV LANG=C.UTF-8" --change "ENV SSL_CERT_FILE=/etc/machine-certificates.crt" \
    --change "ENV PIP_CERT=/etc/machine-certificates.crt" \
    "$WORK/base.tar" docker.io/library/python:3.12-slim
  rm "$WORK/base.tar"
fi

build --target postgres --tag docker.io/library/postgres:17 --file "$CHECKS/Dockerfile" "$CHECKS"
build --target s3 --tag docker.io/chrislusf/seaweedfs:4.48 --file "$CHECKS/Dockerfile" "$CHECKS"
build --ignorefile "$ROOT/infra/Dockerfile.dockerignore" --file "$ROOT/infra/Dockerfile" \
  $(printf -- '--tag wakeful_%s ' bucket prefect mlflow dask-scheduler dask-worker wakeful) "$ROOT"
