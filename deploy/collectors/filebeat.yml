# Filebeat: MariaDB's logs to the raw topic mariadb-logs. See docs/reference/raw-topics.md.
filebeat.inputs:
  - type: filestream
    id: mariadb
    # Only the live files. Filebeat reads a file to its end after it is rotated.
    paths:
      - /var/log/mysql/server_audit.log
      - /var/log/mysql/error.log
      - /var/log/mysql/general.log
    # By default, a file is not read until it has 1 KB, and new files are looked for every ten seconds.
    prospector.scanner.fingerprint.enabled: false
    file_identity.native: ~
    prospector.scanner.check_interval: 1s
    # A longer line is cut. Otherwise Kafka would refuse all of it.
    message_max_bytes: 400000

output.kafka:
  hosts: ["kafka1:9092"]
  topic: mariadb-logs
  # One host's lines then stay in one partition, and wait for no others.
  key: "%{[host.name]}"
  required_acks: -1
