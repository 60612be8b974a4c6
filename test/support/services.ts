import { findProgram } from "./mariadb-server.mjs";

/** The real programs that some tests run, and the Debian package of each. */
export const SERVICES = {
  mariadbd: "mariadb-server",
  logrotate: "logrotate",
  "prometheus-alertmanager": "prometheus-alertmanager",
  promtool: "prometheus",
};

export const lacks = (program) => findProgram(program) === undefined;
