# Wakeful as a service. See docs/how-to/run-on-a-server.md. Every secret is required, and none has a default.
name: wakeful

x-image: &image
  build: {context: .., dockerfile: infra/Dockerfile}
  restart: unless-stopped

x-s3: &s3
  AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?}
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}
  AWS_ENDPOINT_URL: http://s3:8333
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"
  NO_PROXY: &direct prefect,mlflow,s3,localhost,127.0.0.1  # Docker passes on its own proxy.
  no_proxy: *direct

x-client: &client
  <<: *s3
  HOME: /tmp
  USER: wakeful  # DVC asks for a name, which the owner's id does not have in the image.
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?}
  MLFLOW_TRACKING_URI: http://mlflow:5000
  MLFLOW_TRACKING_USERNAME: admin
  MLFLOW_TRACKING_PASSWORD: ${MLFLOW_PASSWORD:?}

x-study: &study
  <<: *image
  user: ${STUDY_OWNER:?the study folder's owner, as uid:gid}
  working_dir: /study
  volumes: ["${STUDY:?the study's folder}:/study"]
  environment: *client
  networks: [default, cluster]

x-answers: &answers {interval: 20s, retries: 30}

services:
  postgres:
    image: docker.io/library/postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: wakeful
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, wakeful]
      interval: 5s
      retries: 30

  s3:
    image: docker.io/chrislusf/seaweedfs:4.48
    restart: unless-stopped
    # Only the S3 gateway checks keys, so the rest listens inside its own container.
    command: server -dir=/data -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -s3 -s3.ip.bind=0.0.0.0
    environment:
      AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}
    volumes: [s3:/data]
    ports: ["127.0.0.1:8333:8333"]

  bucket:
    <<: *image
    restart: on-failure
    command:
      - python
      - -c
      - import s3fs; s3fs.S3FileSystem().makedirs("wakeful", exist_ok=True)
    environment: *s3
    depends_on: [s3]

  prefect:
    <<: *image
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://wakeful:${POSTGRES_PASSWORD:?}@postgres:5432/prefect
      PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?}
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
      PREFECT_UI_API_URL: /api
      PREFECT_UI_STATIC_DIRECTORY: ui
    ports: ["127.0.0.1:4200:4200"]
    healthcheck:
      <<: *answers
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health', trust_env=False).raise_for_status()"]
    depends_on:
      postgres: {condition: service_healthy}

  mlflow:
    <<: *image
    command: python -m wakeful.study.services.mlflow_server --app-name basic-auth --host 0.0.0.0 --port 5000 --workers 1
    environment:
      <<: *s3
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg2://wakeful:${POSTGRES_PASSWORD:?}@postgres:5432/mlflow
      MLFLOW_ARTIFACTS_DESTINATION: s3://wakeful/mlflow
      MLFLOW_AUTH_ADMIN_PASSWORD: ${MLFLOW_PASSWORD:?}
      MLFLOW_FLASK_SERVER_SECRET_KEY: ${MLFLOW_SECRET_KEY:?}
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,localhost:5000,127.0.0.1:5000
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
      MLFLOW_MODEL_CATALOG_URI: ""
    volumes: [mlflow-users:/var/lib/wakeful]
    ports: ["127.0.0.1:5000:5000"]
    healthcheck:
      <<: *answers
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:5000/health', trust_env=False).raise_for_status()"]
    depends_on:
      postgres: {condition: service_healthy}
      bucket: {condition: service_completed_successfully}

  # Dask runs whatever it is sent, so its scheduler has a network of its own and no port.
  dask-scheduler:
    <<: *image
    command: dask scheduler --host 0.0.0.0 --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0
    networks: [cluster]

  dask-worker:
    <<: *study
    command: dask worker tcp://dask-scheduler:8786 --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0
    deploy: {replicas: 2}
    depends_on: [dask-scheduler]

  wakeful:
    <<: *study
    command: [wakeful, schedule, --cron, "0 2 * * *"]
    init: true
    depends_on:
      prefect: {condition: service_healthy}
      mlflow: {condition: service_healthy}
      dask-worker: {condition: service_started}

networks:
  default: {}
  cluster: {internal: true}

volumes:
  postgres:
  s3:
  mlflow-users:
