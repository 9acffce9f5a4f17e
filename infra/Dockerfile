# One image for the schedule, the Dask cluster and both servers. Build it from the repository's root.
FROM docker.io/library/python:3.12-slim
RUN apt-get update && apt-get install -y --no-install-recommends git openssh-client \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /opt/wakeful
# The libraries first, so that a change of Wakeful's code does not install them again.
COPY requirements.lock pyproject.toml ./
RUN pip install --no-cache-dir uv \
    && uv pip install --system --no-cache --compile-bytecode --constraint requirements.lock \
        --requirement pyproject.toml --extra server
COPY README.md LICENSE ./
COPY wakeful wakeful
COPY flows flows
COPY tasks tasks
RUN pip install --no-cache-dir --no-deps .
RUN useradd --create-home wakeful && install -d -o wakeful /var/lib/wakeful
ENV DO_NOT_TRACK=1 MLFLOW_DISABLE_TELEMETRY=true DVC_NO_ANALYTICS=1 NUMBA_CACHE_DIR=/tmp/numba
USER wakeful
WORKDIR /var/lib/wakeful
