# A whole fleet of one server, to try out. Passwords come from .env: sh deploy/compose/make-env.sh > .env
x-dbwitness: &dbwitness
  build: .
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:9877/healthz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
    interval: 15s
    start_period: 30s

services:
  mariadb:
    image: mariadb:11.4.8
    restart: unless-stopped
    # The volume of logs must belong to the server before it starts.
    entrypoint:
      [sh, -c, 'install -d -o mysql -g mysql -m 750 /var/log/mysql && exec docker-entrypoint.sh mariadbd "$$@"', sh]
    command:
      - --plugin-load-add=server_audit
      - --server-audit=FORCE_PLUS_PERMANENT
      - --server-audit-logging=ON
      - --server-audit-file-path=/var/log/mysql/server_audit.log
      - --log-error=/var/log/mysql/error.log
      - --general-log
      - --general-log-file=/var/log/mysql/general.log
    environment:
      MARIADB_ROOT_PASSWORD: ${MARIADB_ROOT_PASSWORD:?is not in .env}
    volumes: [mariadb:/var/lib/mysql, logs:/var/log/mysql]
    ports: ["127.0.0.1:3306:3306"]
    healthcheck:
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]
      interval: 15s
      start_period: 30s

  shipper:
    <<: *dbwitness
    command: [ship, /var/log/mysql, --server, db1, --config, /etc/dbwitness/config.yaml]
    # The image's group mysql, which may read the logs.
    group_add: ["999"]
    volumes:
      - logs:/var/log/mysql:ro
      - shipper:/var/lib/dbwitness
      - ./deploy/compose/config.yaml:/etc/dbwitness/config.yaml:ro
    depends_on:
      mariadb: { condition: service_healthy }
      kafka: { condition: service_healthy }

  kafka:
    image: apache/kafka:4.2.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_NUM_PARTITIONS: 12
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    volumes: [kafka:/var/lib/kafka/data]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:9092"]
      interval: 15s
      timeout: 15s
      start_period: 30s

  clickhouse:
    image: clickhouse/clickhouse-server:26.7
    restart: unless-stopped
    environment:
      CLICKHOUSE_USER: admin
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_ADMIN_PASSWORD:?is not in .env}
      CLICKHOUSE_DEFAULT_ACCESS_MANAGEMENT: 1
      CLICKHOUSE_WRITER_PASSWORD: ${CLICKHOUSE_WRITER_PASSWORD:?is not in .env}
      CLICKHOUSE_READER_PASSWORD: ${CLICKHOUSE_READER_PASSWORD:?is not in .env}
    volumes:
      - clickhouse:/var/lib/clickhouse
      - ./deploy/clickhouse/roles.sql:/docker-entrypoint-initdb.d/1-roles.sql:ro
      - ./deploy/compose/clickhouse-users.sh:/docker-entrypoint-initdb.d/2-users.sh:ro
    ports: ["127.0.0.1:8123:8123"]
    ulimits: { nofile: 262144 }
    healthcheck:
      # By its name, because the server that runs the first set-up listens on loopback only.
      test: [CMD, wget, -q, --spider, "http://clickhouse:8123/ping"]
      interval: 5s
      start_period: 30s

  migrate:
    build: .
    command: [migrate, --store, "http://admin@clickhouse:8123"]
    environment:
      DBWITNESS_STORE_PASSWORD: ${CLICKHOUSE_ADMIN_PASSWORD:?is not in .env}
    depends_on:
      clickhouse: { condition: service_healthy }

  worker:
    <<: *dbwitness
    command: [worker, --config, /etc/dbwitness/config.yaml]
    environment:
      DBWITNESS_STORE_PASSWORD: ${CLICKHOUSE_WRITER_PASSWORD:?is not in .env}
      DBWITNESS_CONFIG: /etc/dbwitness/config.yaml
    volumes:
      - worker:/var/lib/dbwitness
      - ./deploy/compose/config.yaml:/etc/dbwitness/config.yaml:ro
    depends_on:
      migrate: { condition: service_completed_successfully }
      kafka: { condition: service_healthy }

  grafana:
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?is not in .env}
      GF_PLUGINS_PREINSTALL_SYNC: grafana-clickhouse-datasource@4.20.0
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/coverage.json
      CLICKHOUSE_HOST: clickhouse
      CLICKHOUSE_READER_PASSWORD: ${CLICKHOUSE_READER_PASSWORD:?is not in .env}
    volumes:
      - grafana:/var/lib/grafana
      - ./dashboards/provisioning:/etc/grafana/provisioning:ro
      - ./dashboards/json:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      start_period: 60s
    depends_on:
      migrate: { condition: service_completed_successfully }

  demo:
    profiles: [demo]
    image: mariadb:11.4.8
    user: mysql
    entrypoint: [sh, /demo.sh, --host=mariadb, --user=root]
    environment:
      MYSQL_PWD: ${MARIADB_ROOT_PASSWORD:?is not in .env}
    volumes: ["./deploy/compose/demo.sh:/demo.sh:ro"]
    depends_on:
      mariadb: { condition: service_healthy }

volumes: { mariadb: {}, logs: {}, shipper: {}, kafka: {}, clickhouse: {}, worker: {}, grafana: {} }
