# docker compose up --build --scale worker=3
# With GAINBOUND_API_KEY in the environment or in .env, the API asks for that key.
services:
  redis:
    image: redis:7-alpine
    command: [redis-server, --appendonly, "yes", --save, ""]
    volumes:
      - redis-data:/data
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 2s
      retries: 150
    restart: unless-stopped

  api:
    build: .
    command: [serve, --workers, "0"]
    environment:
      GAINBOUND_REDIS_URL: redis://redis:6379/0
      GAINBOUND_API_KEY: ${GAINBOUND_API_KEY:-}
      # Safe only while the port below is published on loopback alone. A key is still checked.
      GAINBOUND_ALLOW_UNAUTHENTICATED: "true"
    ports:
      - 127.0.0.1:${GAINBOUND_PORT:-8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
      interval: 10s
      start_period: 5m
    depends_on:
      redis:
        condition: service_healthy
    init: true
    restart: unless-stopped

  worker:
    build: .
    command: [worker]
    environment:
      GAINBOUND_REDIS_URL: redis://redis:6379/0
      GAINBOUND_WORKERS: ${GAINBOUND_WORKERS:-1}
    depends_on:
      redis:
        condition: service_healthy
    init: true
    restart: unless-stopped

volumes:
  redis-data:
