#!/bin/sh
# InfluxDB's image runs this once, at its first start, when it has made the database and the users.
# Space is freed a shard at a time, so a shard holds one day.
influx -host 127.0.0.1 -username "$INFLUXDB_ADMIN_USER" -password "$INFLUXDB_ADMIN_PASSWORD" \
  -execute "ALTER RETENTION POLICY autogen ON $INFLUXDB_DB DURATION $KEEP_POINTS SHARD DURATION 1d"
