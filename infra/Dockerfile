# One image for the schedule, the Dask cluster and both servers. Build it from the repository's root.
FROM python:3.12-slim
RUN apt-get update && apt-get install -y --no-install-recommends git openssh-client \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /opt/wakeful
COPY requirements.lock pyproject.toml README.md LICENSE ./
COPY wakeful wakeful
COPY flows flows
COPY tasks tasks
RUN pip install --no-cache-dir uv \
    && uv pip install --system --no-cache --compile-bytecode --constraint requirements.lock ".[server]"
RUN useradd --create-home wakeful && install -d -o wakeful /var/lib/wakeful
ENV DO_NOT_TRACK=1 MLFLOW_DISABLE_TELEMETRY=true DVC_NO_ANALYTICS=1 NUMBA_CACHE_DIR=/tmp/numba
USER wakeful
WORKDIR /var/lib/wakeful
