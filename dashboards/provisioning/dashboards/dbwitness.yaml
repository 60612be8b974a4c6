apiVersion: 1
providers:
  - name: dbwitness
    folder: dbwitness
    type: file
    options:
      path: /etc/grafana/dashboards
