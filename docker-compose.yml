# echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose run --rm api viager keys create admin --scope admin     # prints the first key
# docker compose up -d --scale worker=2
name: viager

x-viager: &viager
  build: .
  init: true
  environment:
    VIAGER_DATABASE_URL: postgresql://viager@postgres:5432/viager
    VIAGER_BROKER_URL: redis://redis:6379/0
    PGPASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in .env}
    # Each of these is passed on if it is set in .env or in the shell.
    VIAGER_LEASE_SECONDS:
    VIAGER_MAX_ATTEMPTS:
    VIAGER_KEEP_JOBS_DAYS:
    VIAGER_LOG_LEVEL:
    VIAGER_PATH_PREFIX:
    VIAGER_MAX_UPLOAD_MB:
    VIAGER_MAX_JSON_MB:
    VIAGER_MAX_QUEUED_JOBS:
    VIAGER_MAX_QUEUED_QUOTES:
    VIAGER_MAX_REQUESTS_PER_SECOND:
    VIAGER_WEBHOOK_HOSTS:
    VIAGER_WEBHOOK_SECRETS:
    VIAGER_WEBHOOK_RETRY_SECONDS:

x-after-migration: &after-migration
  migrate: { condition: service_completed_successfully }
  redis: { condition: service_healthy }

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: viager
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in .env}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, viager]
      interval: 2s
      retries: 30

  # It holds nothing that cannot be lost, so it has no volume.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  migrate:
    <<: *viager
    command: [viager, migrate]
    healthcheck: { disable: true }
    depends_on:
      postgres: { condition: service_healthy }

  # On this machine's loopback only: put a proxy with TLS in front of it.
  api:
    <<: *viager
    restart: unless-stopped
    ports: ["127.0.0.1:8000:8000"]
    depends_on: *after-migration

  worker:
    <<: *viager
    restart: unless-stopped
    command: [viager, worker, --concurrency, "2"]
    healthcheck: { disable: true }
    depends_on: *after-migration

volumes:
  postgres:
