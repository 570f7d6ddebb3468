# Publishes the broker on this machine's loopback address:
#   docker compose -f docker-compose.yml -f compose/publish.yml up
services:
  broker:
    ports: ["127.0.0.1:${BROKER_PORT:-1883}:1883"]
    networks: [default, published]
