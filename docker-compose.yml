# Aftercast with each server in a container of its own. It needs .env and deploy/dask.pem,
# which docs/operation.md says how to make.

x-service: &service
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 5m, max-file: "3"}

x-aftercast: &aftercast
  <<: *service
  build:
    context: .
    dockerfile: deploy/Dockerfile
    args:
      UID: ${AFTERCAST_UID:-1000}
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 5
  start_period: 120s

# Whoever reaches a Dask scheduler can run any code, so it admits only holders of this key.
x-tls: &tls
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /run/secrets/dask
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /run/secrets/dask
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /run/secrets/dask
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /run/secrets/dask

services:
  postgres:
    <<: *service
    image: postgres:18.1-trixie
    environment:
      POSTGRES_USER: aftercast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    # For dashboards. `aftercast sql-address` gives them a login that can only read.
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql"]
    shm_size: 256m
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, aftercast]

  prefect:
    <<: *aftercast
    # Prefect's own server, but closed to the pages of other sites.
    command: python -m aftercast.embedded.prefect_app 0.0.0.0 4200
    environment:
      PREFECT_HOME: /var/lib/prefect
      PREFECT_SERVER_API_AUTH_STRING: aftercast:${AFTERCAST_PASSWORD:?Set it in .env}
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /var/lib/prefect/ui
    ports: ["127.0.0.1:4200:4200"]
    volumes: ["prefect:/var/lib/prefect"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/ready').raise_for_status()"]

  scheduler:
    <<: *aftercast
    command: dask scheduler --protocol tls --host 0.0.0.0 --port 8786 --no-dashboard --dashboard-address 127.0.0.1:8787
    environment: *tls
    secrets: [dask]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8787/health').raise_for_status()"]

  # Workers get keys and addresses from the flow, and need neither its folder nor its passwords.
  worker:
    <<: *aftercast
    command: dask worker tls://scheduler:8786 --nthreads 1 --preload aftercast.flows.backfill --no-dashboard --dashboard-address 127.0.0.1:8790
    environment: *tls
    secrets: [dask]
    deploy:
      replicas: 2
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8790/health').raise_for_status()"]

  aftercast:
    <<: *aftercast
    command: aftercast serve --project /project
    environment:
      <<: *tls
      AFTERCAST_DATABASE_URL: postgresql://aftercast:${POSTGRES_PASSWORD:?Set it in .env}@postgres:5432/aftercast
      AFTERCAST_API_KEY: ${AFTERCAST_API_KEY:-}
      AFTERCAST_DASK_SCHEDULER: tls://scheduler:8786
      AFTERCAST_HOST: 0.0.0.0
      AFTERCAST_PASSWORD: ${AFTERCAST_PASSWORD:?Set it in .env}
      AFTERCAST_WEBHOOK_URL: ${AFTERCAST_WEBHOOK_URL:-}
      AFTERCAST_ANNOUNCE_URL: ${AFTERCAST_ANNOUNCE_URL:-}
      CDSAPI_KEY: ${CDSAPI_KEY:-}
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: aftercast:${AFTERCAST_PASSWORD:?Set it in .env}
    secrets: [dask]
    # The pages, /api and /metrics.
    ports: ["127.0.0.1:4201:4201"]
    volumes: ["${AFTERCAST_PROJECT:?Set it in .env}:/project"]
    stop_grace_period: 60s
    depends_on:
      postgres: {condition: service_healthy}
      prefect: {condition: service_healthy}
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.head('http://127.0.0.1:4201')"]

secrets:
  dask:
    file: deploy/dask.pem

volumes:
  postgres:
  prefect:
