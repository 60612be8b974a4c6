import { findProgram } from "./mariadb-server.mjs";

/** The real programs that some tests run, and the Debian package of each. */
export const SERVICES = {
  mariadbd: "mariadb-server",
  "hashicorp_key_management.so": "mariadb-plugin-hashicorp-key-management",
  sysbench: "sysbench",
  logrotate: "logrotate",
  "prometheus-alertmanager": "prometheus-alertmanager",
  promtool: "prometheus",
  openssl: "openssl",
  chromium: "chromium",
};

export const lacks = (program) => findProgram(program) === undefined;
