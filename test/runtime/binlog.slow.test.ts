import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { PASSWORD, ROW_MARKER, runWorkload, sample } from "../support/binlog.js";
import { MariadbServer, TESTED_VERSION } from "../support/mariadb-server.mjs";
import { parse } from "../support/parse.js";
import { lacks } from "../support/services.js";
import { useWatching } from "../support/watching.js";

const { site, folder } = useWatching();

describe.skipIf(lacks("mariadbd"))("on a real server", () => {
  test("watch stores each record once, through rotation, a purge, kill -9 and RESET MASTER", async () => {
    const [server, here] = [new MariadbServer(folder()), site()];
    await server.start([...server.auditing, "--log-bin=bin", "--binlog-format=ROW"]);
    onTestFinished(() => server.stop("SIGKILL"));
    writeFileSync(join(server.data, "relay.000001"), sample("relay"));
    const watch = () => here.watch([server.logs, "--binlog", server.data, "--tz", "UTC"]);
    const insert = (id) => `INSERT INTO shop.orders (id, body) VALUES (${id}, 'step');`;
    let watcher = await watch();
    runWorkload(server, { twoPhase: TESTED_VERSION !== "10.5" });
    server.sql(`FLUSH BINARY LOGS; FLUSH BINARY LOGS; ${insert(201)}`);
    await watcher.caughtUp();
    expect(watcher.log.match(/relay log/g)).toHaveLength(1);
    const first = parse("binlog", readFileSync(join(server.data, "bin.000001")));

    // What it has open, it reads to the end.
    watcher.process.kill("SIGSTOP");
    server.sql(`${insert(202)} RESET MASTER; ${insert(203)}`);
    watcher.process.kill("SIGCONT");
    await watcher.caughtUp();
    server.sql(`${insert(204)} FLUSH BINARY LOGS; ${insert(205)}`);
    await watcher.stop("SIGKILL");
    watcher = await watch();
    await watcher.caughtUp();
    server.sql(`PURGE BINARY LOGS TO 'bin.000002'; ${insert(206)}`);
    await watcher.caughtUp();
    await watcher.stop();

    await here.read(async (store) => {
      const rows = await store.query("SELECT text FROM events WHERE log = 'binlog' ORDER BY file_id, offset");
      const texts = rows.map(({ text }) => text);
      expect(texts.slice(0, first.length)).toEqual(first.map(({ text }) => text));
      expect(texts.flatMap((text) => /(\d+), 'step'/.exec(text)?.[1] ?? []).join()).toBe("201,202,203,204,205,206");
      expect(await store.query("SELECT DISTINCT server FROM events")).toHaveLength(1);
      expect(JSON.stringify(await store.query("SELECT * FROM events"))).not.toMatch(
        new RegExp(`${ROW_MARKER}|${PASSWORD}`),
      );
      expect((await store.verify({ logs: [server.logs, server.data] })).problems).toEqual([]);
    });
    const files = readdirSync(here.location, { recursive: true, withFileTypes: true }).filter((each) => each.isFile());
    expect(files.filter(({ parentPath, name }) => readFileSync(join(parentPath, name)).includes(ROW_MARKER))).toEqual(
      [],
    );
  });
});
