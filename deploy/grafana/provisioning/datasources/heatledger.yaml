apiVersion: 1

datasources:
  - name: heatledger
    uid: heatledger
    type: influxdb
    access: proxy
    isDefault: true
    url: $INFLUXDB_URL
    user: grafana
    jsonData:
      dbName: heat
      httpMode: POST
      timeInterval: 5s  # no less than the time between live points, or the curves fall apart into dots
    secureJsonData:
      password: $INFLUXDB_READ_PASSWORD
