# It reads its two secrets from .env beside it. README.md says how to write that, and how far this has been checked.
name: perdure

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: perdure
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?write .env first, as README.md says}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username perdure
      interval: 2s
      retries: 30

  perdure:
    image: perdure:0.2.0
    pull_policy: build
    build: { context: ../.., dockerfile: samples/deploy/Dockerfile }
    depends_on:
      postgres: { condition: service_healthy }
    restart: unless-stopped
    environment:
      PERDURE_DB: postgres://perdure:${POSTGRES_PASSWORD}@postgres/perdure
      PERDURE_API_KEY: ${PERDURE_API_KEY:?write .env first, as README.md says}
      PERDURE_PUBLIC_URL: http://localhost:3500
    ports: ["127.0.0.1:50001:50001", "127.0.0.1:3500:3500"]
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:3500/health/ready').then(({ ok }) => process.exit(ok ? 0 : 1))"]
      interval: 5s

volumes:
  database:
