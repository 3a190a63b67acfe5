# heatledger, InfluxDB and Grafana on one machine. It needs .env and site/site.yaml: see docs/deployment.md.

services:
  heatledger:
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    init: true
    stop_grace_period: 60s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      HEATLEDGER_PASSWORD: ${HEATLEDGER_PASSWORD:?set it in .env}
      INFLUXDB_WRITE_PASSWORD: ${INFLUXDB_WRITE_PASSWORD:?set it in .env}
    ports: ["${LISTEN:-127.0.0.1}:8080:8080"]
    volumes:
      - ./site:/etc/heatledger:ro
      - ledger:/var/lib/heatledger
    # devices: [/dev/ttyUSB0]

  influxdb:
    image: influxdb:1.11
    restart: unless-stopped
    environment:
      INFLUXDB_DB: heat
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?set it in .env}
      INFLUXDB_WRITE_USER: heatledger
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUXDB_WRITE_PASSWORD:?set it in .env}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_READ_PASSWORD:?set it in .env}
      KEEP_POINTS: ${KEEP_POINTS:-400d}
    volumes:
      - ./influxdb-retention.sh:/docker-entrypoint-initdb.d/retention.sh:ro
      - influxdb:/var/lib/influxdb

  grafana:
    image: grafana/grafana:12.3.0
    restart: unless-stopped
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/live.json
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_READ_PASSWORD: ${INFLUXDB_READ_PASSWORD:?set it in .env}
    ports: ["${LISTEN:-127.0.0.1}:3000:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  ledger:
  influxdb:
  grafana:
