import { existsSync, readdirSync } from "node:fs";
import { ZOOKEEPER } from "./clickhouse-cluster.mjs";
import { LIBRARIES } from "./clickhouse-server.mjs";
import { findProgram } from "./mariadb-server.mjs";
import { treeOf } from "./other-mariadb.mjs";
import { canMount } from "./small-disk.js";

/** The real programs that some tests run, and how to install each on Debian. */
export const SERVICES = {
  mariadbd: "apt-get install mariadb-server",
  "MariaDB 10.5": "scripts/fetch-mariadb.sh",
  "MariaDB 11.8": "scripts/fetch-mariadb.sh",
  "hashicorp_key_management.so": "apt-get install mariadb-plugin-hashicorp-key-management",
  Galera: "apt-get install galera-4",
  sysbench: "apt-get install sysbench",
  logrotate: "apt-get install logrotate",
  xz: "apt-get install xz-utils",
  zstd: "apt-get install zstd",
  bzip2: "apt-get install bzip2",
  "prometheus-alertmanager": "apt-get install prometheus-alertmanager",
  promtool: "apt-get install prometheus",
  openssl: "apt-get install openssl",
  chromium: "apt-get install chromium",
  "docker-compose": "apt-get install docker-compose",
  script: "apt-get install bsdutils",
  "systemd-journal-remote": "apt-get install systemd systemd-journal-remote",
  tmpfs: "run the tests as root, so that they can mount a small disk",
  "omkafka.so": "apt-get install rsyslog rsyslog-kafka",
  ClickHouse: "apt-get install python3",
  "ClickHouse 25.8":
    "apt-get install python3-pip && python3 -m pip install --no-deps --target ~/.cache/dbwitness/chdb-3.7.2 chdb==3.7.2",
  ZooKeeper: "apt-get install default-jre-headless libzookeeper-java",
  Kafka: "apt-get install default-jre-headless maven openssl && npm run kafka",
};

const hasRsyslogModule = (name) =>
  ["", ...readdirSync("/usr/lib")].some((folder) => existsSync(`/usr/lib/${folder}/rsyslog/${name}`));

/** Those that are no program on the path. */
const IS_THERE = {
  "MariaDB 10.5": () => !lacks("mariadbd") && existsSync(treeOf("10.5")),
  "MariaDB 11.8": () => !lacks("mariadbd") && existsSync(treeOf("11.8")),
  Galera: () => existsSync("/usr/lib/galera/libgalera_smm.so"),
  tmpfs: canMount,
  "systemd-journal-remote": () => !lacks("journalctl") && existsSync("/lib/systemd/systemd-journal-remote"),
  "omkafka.so": () => hasRsyslogModule("omkafka.so"),
  ClickHouse: () => !lacks("python3") && existsSync(LIBRARIES.current),
  "ClickHouse 25.8": () => !lacks("python3") && existsSync(LIBRARIES.oldest),
  ZooKeeper: () => !lacks("java") && existsSync(ZOOKEEPER),
  Kafka: () => !lacks("java") && !lacks("openssl") && existsSync(new URL("../../.kafka", import.meta.url)),
};

export function lacks(program) {
  return !(IS_THERE[program]?.() ?? findProgram(program));
}
