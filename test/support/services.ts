import { existsSync } from "node:fs";
import { findProgram } from "./mariadb-server.mjs";
import { canMount } from "./small-disk.js";

/** The real programs that some tests run, and how to install each on Debian. */
export const SERVICES = {
  mariadbd: "apt-get install mariadb-server",
  "hashicorp_key_management.so": "apt-get install mariadb-plugin-hashicorp-key-management",
  sysbench: "apt-get install sysbench",
  logrotate: "apt-get install logrotate",
  "prometheus-alertmanager": "apt-get install prometheus-alertmanager",
  promtool: "apt-get install prometheus",
  openssl: "apt-get install openssl",
  chromium: "apt-get install chromium",
  "docker-compose": "apt-get install docker-compose",
  script: "apt-get install bsdutils",
  tmpfs: "run the tests as root, so that they can mount a small disk",
  Kafka: "apt-get install default-jre-headless maven openssl && npm run kafka",
};

export function lacks(program) {
  if (program === "tmpfs") return !canMount();
  if (program !== "Kafka") return findProgram(program) === undefined;
  return lacks("java") || lacks("openssl") || !existsSync(new URL("../../.kafka", import.meta.url));
}
