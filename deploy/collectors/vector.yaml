# Vector: MariaDB's logs to the raw topic mariadb-logs. See docs/reference/raw-topics.md.
sources:
  mariadb:
    type: file
    # Only the live files. Vector reads a file to its end after it is rotated.
    include:
      - /var/log/mysql/server_audit.log
      - /var/log/mysql/error.log
      - /var/log/mysql/general.log
    # It shows lines that are missing, late or sent twice.
    offset_key: offset
    # Each general log begins with the same line, so the default would take a new file for the old one.
    fingerprint:
      strategy: device_and_inode
    # Vector drops a longer line. The default is 100 KB.
    max_line_bytes: 400000

sinks:
  kafka:
    type: kafka
    inputs: [mariadb]
    bootstrap_servers: kafka1:9092
    topic: mariadb-logs
    # One host's lines then stay in one partition.
    key_field: host
    encoding:
      codec: json
    acknowledgements:
      enabled: true
    librdkafka_options:
      enable.idempotence: "true"
