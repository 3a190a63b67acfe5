apiVersion: 1

providers:
  - name: heatledger
    folder: heatledger
    type: file
    options:
      path: /etc/grafana/dashboards
