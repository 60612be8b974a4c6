# The dashboards and the alert rules find the data source by its uid. Its user needs only the role dbwitness_reader.
apiVersion: 1
datasources:
  - name: dbwitness
    uid: dbwitness
    type: grafana-clickhouse-datasource
    jsonData:
      host: $CLICKHOUSE_HOST
      port: 9000
      protocol: native
      username: grafana
      defaultDatabase: dbwitness
    secureJsonData:
      password: $CLICKHOUSE_READER_PASSWORD
