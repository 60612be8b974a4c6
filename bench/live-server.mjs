import { appendFileSync, mkdirSync } from "node:fs";
import { basename, join } from "node:path";
import { stampOf } from "./rotating-log.mjs";
import { nameOf } from "./shapes.mjs";

/** Writes the logs of a server that is running now. It is named after its folder. */
export class LiveServer {
  records = 0;
  lastId = 0;

  constructor(folder) {
    [this.folder, this.name] = [folder, basename(folder)];
    mkdirSync(folder, { recursive: true });
    this.tell("logging started to the file server_audit.log.");
  }

  runQueries(count) {
    this.audit(count, () => `app,10.0.0.7,3,${++this.lastId},QUERY,shop,'SELECT ${this.lastId}',0`);
  }

  refuseLogins(count) {
    const first = this.records;
    this.audit(count, (at) => `${nameOf(first + at)},10.0.0.9,${first + at},0,FAILED_CONNECT,,,1045`);
  }

  /** Switches auditing off and on, and gives the seconds until `receiver` hears of it. */
  async timeAlert(receiver) {
    const [seen, written] = [receiver.requests.length, performance.now()];
    const isOurs = ({ body }) => body.includes('"audit-stopped"') && body.includes(`"${this.name}"`);
    this.tell("logging was stopped.");
    this.tell("logging started to the file server_audit.log.");
    while (!receiver.requests.slice(seen).some(isOurs))
      await new Promise((resolve) => {
        receiver.onRequest = resolve;
      });
    return (performance.now() - written) / 1000;
  }

  tell(message) {
    appendFileSync(join(this.folder, "error.log"), `${stampOf(Date.now()).slice(2)} server_audit: ${message}\n`);
  }

  audit(count, fieldsOf) {
    const start = `${stampOf(Date.now())},${this.name}`;
    const lines = Array.from({ length: count }, (_, at) => `${start},${fieldsOf(at)}\n`);
    appendFileSync(join(this.folder, "server_audit.log"), lines.join(""));
    this.records += count;
  }
}
