# One image for Aftercast, Prefect and Dask, whose versions must match. Build it from the
# repository's root: docker build --file deploy/Dockerfile .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY . .
# The lock holds the developers' tools too. As constraints, it pins only what is needed.
RUN pip install --no-cache-dir uv==0.13.15 \
    && uv venv /opt/aftercast \
    && uv pip install --no-cache --python /opt/aftercast --constraint requirements.lock .
# PostgreSQL goes to /opt/aftercast/postgresql-18, so that a container never downloads it.
ARG AFTERCAST_POSTGRES
RUN XDG_CACHE_HOME=/opt /opt/aftercast/bin/python -P -m aftercast.embedded.programs

FROM python:3.11.14-slim-bookworm
# Give it the id of the account that owns the project's folder.
ARG UID=1000
RUN useradd --uid "$UID" --no-log-init --create-home aftercast \
    && install --directory --owner aftercast /project /var/lib/prefect
COPY --from=build /opt/aftercast /opt/aftercast
ENV PATH=/opt/aftercast/bin:$PATH:/opt/aftercast/postgresql-18/bin \
    PYTHONUNBUFFERED=1 \
    DO_NOT_TRACK=1 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
USER $UID
WORKDIR /project
CMD ["aftercast", "serve"]
