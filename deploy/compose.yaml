# The daemon, Mosquitto, Prometheus and Grafana. See docs/deployment.md.
#
#   docker compose -f deploy/compose.yaml up --build --detach
#   docker compose -f deploy/compose.yaml --profile demo up --build --detach
name: update-scheduler

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

# No `image`: Compose would look that name up in a public registry.
x-built: &built
  build:
    context: ..
    args:
      BASE_IMAGE:
  # As process 1, Python ignores SIGTERM until it has set a handler of its own.
  init: true

services:
  # Makes each password at the first start, in a file that only its user can read.
  secrets:
    <<: *confined
    image: &mosquitto docker.io/library/eclipse-mosquitto:2.0.22
    entrypoint: [sh, /mosquitto/config/secrets.sh]
    cap_add: [CHOWN, DAC_OVERRIDE]
    network_mode: none
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - secrets:/secrets

  mosquitto:
    <<: *confined
    image: *mosquitto
    user: "1883:1883"
    restart: unless-stopped
    depends_on:
      secrets: {condition: service_completed_successfully}
    ports: ["${MQTT_BIND:-127.0.0.1}:${MQTT_PORT:-1883}:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
      - secrets:/secrets

  scheduler:
    <<: [*confined, *built]
    user: "10001:10001"
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      UPDATE_SCHEDULER_CONFIG: /etc/update-scheduler/config.toml
      UPDATE_SCHEDULER_BROKER: mqtt://mosquitto:1883
      UPDATE_SCHEDULER_BROKER_USERNAME: scheduler
      UPDATE_SCHEDULER_BROKER_PASSWORD_FILE: /secrets/scheduler
    # The status page has no password, so it has no variable to take it off loopback.
    ports: ["127.0.0.1:${STATUS_PORT:-9464}:9464"]
    volumes:
      - ./scheduler:/etc/update-scheduler:ro
      - state:/data
      - secrets:/secrets:ro

  prometheus:
    <<: *confined
    image: docker.io/prom/prometheus:v3.5.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --storage.tsdb.retention.size=2GB
    # Nor has Prometheus.
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *confined
    image: docker.io/grafana/grafana:12.3.1
    user: "472:0"
    restart: unless-stopped
    depends_on:
      secrets: {condition: service_completed_successfully}
      prometheus: {condition: service_started}
    environment:
      # Grafana's own __FILE variables start it with admin:admin if the file cannot be read.
      # This form refuses to start.
      GF_SECURITY_ADMIN_PASSWORD: $$__file{/secrets/grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      # Without it, a double quote in an asset's name is not escaped in queries.
      GF_FEATURE_TOGGLES_ENABLE: prometheusSpecialCharsInLabelValues
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["${GRAFANA_BIND:-127.0.0.1}:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
      - secrets:/secrets:ro

  # Simulated devices, slow enough that Prometheus sees each tooth of an asset's age.
  devices:
    <<: [*confined, *built]
    profiles: [demo]
    user: "10002:10002"
    restart: unless-stopped
    depends_on: [scheduler]
    command: [demo, --broker, "mqtt://mosquitto:1883", --speed, "1"]
    environment:
      UPDATE_SCHEDULER_BROKER_USERNAME: simulator
      UPDATE_SCHEDULER_BROKER_PASSWORD_FILE: /secrets/simulator
    healthcheck: {disable: true}
    volumes:
      - secrets:/secrets:ro

  # docker compose -f deploy/compose.yaml run --rm operator asset list
  operator:
    <<: [*confined, *built]
    profiles: [tools]
    user: "10003:10003"
    command: [asset, list]
    environment:
      UPDATE_SCHEDULER_CONFIG: /etc/update-scheduler/config.toml
      UPDATE_SCHEDULER_BROKER: mqtt://mosquitto:1883
      UPDATE_SCHEDULER_BROKER_USERNAME: operator
      UPDATE_SCHEDULER_BROKER_PASSWORD_FILE: /secrets/operator
    healthcheck: {disable: true}
    volumes:
      - ./scheduler:/etc/update-scheduler:ro
      - secrets:/secrets:ro

volumes:
  state:
  secrets:
  mosquitto:
  prometheus:
  grafana:
