# For the shipper and the worker of docker-compose.yml.
store: http://writer@clickhouse:8123
tz: UTC
kafka:
  brokers: ["kafka:9092"]
