# A run as containers: the broker, the channel, the access point, and one for each device.
#
#   docker compose up         # and open http://127.0.0.1:8765
#   SCENARIO=myopic DEVICES=5 docker compose up --exit-code-from channel
#
# See docs/deployment.md. The parts start in any order, so none depends on another.

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges"]

x-airslot: &airslot
  <<: *confined
  image: localhost/airslot
  working_dir: /scenarios
  environment: &environment
    AIRSLOT_BROKER: mqtt://broker:1883
    PLUGIN: ${PLUGIN:-}

x-node: &node
  <<: *airslot
  pull_policy: never # The channel builds it.
  entrypoint: [sh, /compose/part.sh, node]
  volumes:
    - ./compose:/compose:ro
    - ${SCENARIO_DIR:-.}:/scenarios:ro
    - state:/state

services:
  channel:
    <<: *airslot
    build: .
    entrypoint: [sh, /compose/part.sh, channel]
    command: []
    environment:
      <<: *environment
      SCENARIO: ${SCENARIO:-ipc}
      DEVICES: ${DEVICES:-20}
      CHANNEL_ARGS: ${CHANNEL_ARGS:-}
      AIRSLOT_JOIN_TIMEOUT: ${JOIN_TIMEOUT:-120}
    stop_grace_period: 30s
    volumes:
      - ./compose:/compose:ro
      - ${SCENARIO_DIR:-.}:/scenarios:ro
      - outbox:/results
      - state:/state

  ap:
    <<: *node
    command: [ap]

  device:
    <<: *node
    command: [device]
    deploy:
      mode: replicated # The default, but podman-compose needs it said.
      replicas: ${DEVICES:-20}

  broker:
    <<: *confined
    image: eclipse-mosquitto:2.0.20
    user: mosquitto
    entrypoint: [sh, /compose/part.sh, follow]
    command: [mosquitto, -c, /compose/mosquitto.conf]
    volumes:
      - ./compose:/compose:ro
      - state:/state

  watch:
    <<: *airslot
    pull_policy: never
    working_dir: /
    command: watch --run default --host 0.0.0.0 --port ${WATCH_PORT:-8765} --linger ${WATCH_LINGER:-60}
    ports: ["127.0.0.1:${WATCH_PORT:-8765}:${WATCH_PORT:-8765}"]
    networks: [default, published]

  # Copies the results out, as the owner of ./results. Its first step is to become that user.
  results:
    <<: *confined
    image: localhost/airslot
    pull_policy: never
    user: "0"
    cap_add: [SETUID, SETGID]
    network_mode: none
    working_dir: /
    entrypoint: [sh, /compose/part.sh, results]
    command: []
    stop_grace_period: 35s
    volumes:
      - ./compose:/compose:ro
      - ./results:/kept
      - outbox:/results:ro
      - state:/state

networks:
  default:
    internal: true
  published: {}

volumes:
  # In memory, so that each `up` finds them empty.
  state: &fresh
    driver_opts: { type: tmpfs, device: tmpfs, o: mode=1777 }
  outbox: *fresh
