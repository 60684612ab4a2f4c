# A store, a worker and the API. It starts only once .env holds three secrets:
#
#   for name in SEATGATE_ADMIN_KEYS SEATGATE_DECIDE_KEYS STORE_PASSWORD; do
#     echo "$name=$(openssl rand -hex 32)"
#   done > .env
#   docker compose up --build

services:
  store:
    image: valkey/valkey:9
    command:
      - valkey-server
      - --requirepass
      - ${STORE_PASSWORD:?Set STORE_PASSWORD in .env}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory-policy
      - noeviction
    volumes:
      - store:/data
    restart: unless-stopped

  worker:
    build: .
    command: [worker]
    read_only: true
    environment:
      SEATGATE_REDIS_URL: &redis-url redis://:${STORE_PASSWORD:?Set STORE_PASSWORD in .env}@store:6379
    healthcheck:
      disable: true # A worker has no port. The API's metrics count the live ones.
    depends_on: [store]
    stop_grace_period: 40s
    restart: unless-stopped

  api:
    build: .
    command: [api]
    read_only: true
    environment:
      SEATGATE_REDIS_URL: *redis-url
      SEATGATE_ADMIN_KEYS: ${SEATGATE_ADMIN_KEYS:?Set SEATGATE_ADMIN_KEYS in .env}
      SEATGATE_DECIDE_KEYS: ${SEATGATE_DECIDE_KEYS:?Set SEATGATE_DECIDE_KEYS in .env}
    ports:
      - 127.0.0.1:8000:8000 # Keys travel in clear text: publish it through a proxy that adds TLS.
    depends_on: [store]
    stop_grace_period: 40s
    restart: unless-stopped

volumes:
  store:
