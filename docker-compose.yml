# SPINDLE_TOKEN=... docker compose up
# SPINDLE_TOKEN=... docker compose --profile fencing run --rm fencing     (or conformance, or load)
x-rig: &rig
  build:
    context: .
    target: rig
  environment:
    SPINDLE_URL: http://spindle:8260
    SPINDLE_PORTAL: spindle:3260
    SPINDLE_TOKEN: ${SPINDLE_TOKEN:?set SPINDLE_TOKEN to a secret of your choice}
  depends_on:
    spindle:
      condition: service_healthy

services:
  spindle:
    build:
      context: .
      target: server
    environment:
      SPINDLE_TOKEN: ${SPINDLE_TOKEN:?set SPINDLE_TOKEN to a secret of your choice}
      # The ports below are published to this machine only.
      SPINDLE_ALLOW_ANONYMOUS: "1"
      SPINDLE_ADVERTISE: 127.0.0.1:3260
    ports:
      - 127.0.0.1:3260:3260
      - 127.0.0.1:8260:8260
    volumes:
      - data:/data

  conformance:
    <<: *rig
    profiles: [conformance]
    command: [/rigs/conformance.sh]

  fencing:
    <<: *rig
    profiles: [fencing]
    command: [/rigs/fencing.sh]

  load:
    <<: *rig
    profiles: [load]
    command: [/rigs/load.sh]

volumes:
  data:
