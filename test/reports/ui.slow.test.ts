import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { cliBeside } from "../support/cli.js";
import { startClickHouse } from "../support/clickhouse-server.mjs";
import { fleetStore } from "../support/fleet-store.js";
import { auditConnect, auditQuery, boot, plugin, STOPPED, shutdown } from "../support/lines.js";
import { EVERY_QUERY, everyView, servePage, visit } from "../support/page.js";
import { capture, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { inStore, objectsOf, tamper } from "../support/sites.js";

const { folder } = useScratch();
const UTC = { tz: "UTC" };

/** The lines of all the pages of a list of records. */
async function allLines(url, first) {
  const lines = [];
  for (let view = first; view; ) {
    const page = await visit(url, view);
    expect(page.status, page.words).toBe(200);
    lines.push(...page.linksTo("line").map((href) => Object.fromEntries(new URL(href, url).searchParams)));
    view = page.link("Next page") ?? page.link("Search on");
  }
  return lines.map(({ server, log, offset }) => `${server} ${log} ${offset}`);
}

describe("the views", () => {
  const store = join(folder(), "store");
  const listed = {};
  let url;
  let stop;
  let records;
  beforeAll(async () => {
    const twice = folder({
      "error.log": [boot(0), shutdown(100), boot(200), plugin(300, STOPPED)],
      "audit.log": [
        auditQuery(10, 7, 1, "SELECT 'before the restart'"),
        auditQuery(210, 7, 1, "SELECT 'after the restart'"),
        auditQuery(211, 8, 2, "SELECT 'another session'"),
        auditQuery(212, 7, 3, "SELECT 'its next statement'"),
      ],
    });
    const noErrorLog = folder({
      "audit.log": [0, 500].flatMap((second) => [
        auditConnect(second, 7),
        auditQuery(second + 1, 7, 1, `DO ${second}`),
        auditConnect(second + 499, 7, "DISCONNECT"),
      ]),
    });
    await inStore(store, async (own) => {
      await own.ingest([capture("incident")], UTC);
      await own.ingest([twice], { ...UTC, server: "db2" });
      await own.ingest([noErrorLog], { ...UTC, server: "db3" });
      await own.acknowledge("0bf3f9acd6c70d8d", { note: "planned", by: "dba" });
      const placesOf = (rows) => rows.map(({ server, log, offset }) => `${server} ${log} ${offset}`);
      records = placesOf(await own.query("SELECT * FROM events ORDER BY time, server, log, file_id, offset"));
      for (const query of EVERY_QUERY) {
        const { name, user, table } = Object.fromEntries(new URLSearchParams(query));
        const rows = await objectsOf(own.evidence(name, { users: user ? [user] : [], table }));
        if (rows[0]?.offset !== undefined && name !== "audit-config-history") listed[query] = placesOf(rows);
      }
    });
    ({ url, stop } = await servePage(store));
  });
  afterAll(() => stop());

  test("the overview words old data as the past, and begins with the server whose auditing is off", async () => {
    const { words } = await visit(url);
    expect(words).toMatch(
      /^ When last known, auditing was OFF for db2\. .*db1 was not running\. Nothing is known of the last \d+ d.*, and of db2 for/,
    );
    expect(words).toMatch(/db2 unaudited as of .* db1 down as of/);
  });

  test("it lists the findings that nobody has acknowledged, the worst first", async () => {
    const { body, linksTo } = await visit(url);
    const severities = [...body.matchAll(/<b class="(\w+)"/g)].map(([, severity]) => severity);
    expect([...new Set(severities)]).toEqual(
      ["critical", "high", "medium", "low", "info"].filter((each) => severities.includes(each)),
    );
    expect(severities.filter((each) => each === "critical")).toHaveLength(3);
    expect(linksTo("finding")).not.toContain("./finding?id=0bf3f9acd6c70d8d");
    expect((await visit(url, "findings?show=all&severity=critical")).words).toMatch(
      /4 findings.*unaudited \(acknowledged\)/,
    );
  });

  test("a gap without a general log does not pass for one in which nothing ran", async () => {
    const { words } = await visit(
      url,
      (await visit(url, "findings?server=db2&rule=audit-stopped")).linksTo("finding")[0],
    );
    expect(words).toContain("statements can have run that nothing shows");
  });

  test("a narrowed time names who narrowed it, and a crash names nobody", async () => {
    const gapAt = async (time) => (await visit(url, `gap?server=db1&at=2026-12-20T${time}Z`)).words;
    expect(await gapAt("06:06:22")).toMatch(
      /was incomplete for 4 s.* Who began it root@localhost high audit-config-changed/,
    );
    expect(await gapAt("06:06:30")).toMatch(/The logs name no account\. high server-crashed/);
  });

  test("time beyond the logs is a gap that can be opened", async () => {
    const [gap] = (await visit(url, "coverage?server=db1&from=2026-12-19&to=2026-12-20")).linksTo("gap");
    expect((await visit(url, gap)).words).toContain(
      "2026-12-19 00:00:00 to 2026-12-20 06:04:53: no logs for this time",
    );
  });

  test("a session has only its own records, although a restarted server uses the id again", async () => {
    const sessionOf = async (search) =>
      (await visit(url, (await visit(url, `search?${search}`)).linksTo("line")[0])).words;
    expect((await sessionOf("text=its+next")).match(/SELECT '[^']*'/g)).toEqual(
      ["its next statement", "after the restart", "its next statement"].map((text) => `SELECT '${text}'`),
    );
    expect(await sessionOf("text=before+the+restart")).not.toContain("after the restart");
    for (const statement of ["DO 0", "DO 500"])
      expect((await sessionOf(`server=db3&text=${statement}`)).match(/\w*CONNECT|DO \d+/g)).toEqual([
        statement,
        "CONNECT",
        statement,
        "DISCONNECT",
      ]);
    expect(await sessionOf("server=db2&text=logging+was+stopped")).toMatch(
      /The error log around it.*Shutdown complete/,
    );
  });

  test("the pages of a search have each record once, in either order", async () => {
    expect(await allLines(url, "search?order=oldest")).toEqual(records);
    expect(await allLines(url, "search?server=db1&log=error")).toEqual(
      records.filter((each) => each.startsWith("db1 error")).reverse(),
    );
  });

  test.each([
    ["text=UPDATE+SALARIES+set+amount+%3D+999999", 1],
    ["server=db2&user=root%40localhost&text=%27", 4],
    ["server=db2&user=root%40elsewhere", 0],
    ["table=shop.salaries&log=general&from=2026-12-20+06:06:12&to=2026-12-20+06:06:13", 1],
    ["text=%25", 9],
    ["text=%27+OR+1%3D1+--", 0],
    ["user=%7Btext%3AString%7D&text=%5C", 0],
  ])("search?%s finds %i", async (search, count) => {
    const lines = await allLines(url, `search?${search}`);
    const csv = await visit(url, `search.csv?${search}`);
    expect([lines.length, csv.body.match(/^20\d\d-/gm)?.length ?? 0]).toEqual([count, count]);
  });

  test("a named query's pages have the records that the command lists", async () => {
    expect(Object.keys(listed).length).toBeGreaterThanOrEqual(7);
    for (const [query, places] of Object.entries(listed))
      expect((await allLines(url, `evidence${query}`)).sort(), query).toEqual(places.sort());
  });

  test("downloads are what the commands write", async () => {
    const csv = await visit(url, "evidence.csv?name=audit-gaps&server=db1");
    expect(csv.headers["content-disposition"]).toBe('attachment; filename="audit-gaps.csv"');
    const report = await visit(url, "report.html?server=db1");
    expect(report.body).toContain("Auditing was off for 21 s and incomplete for 4 s.");
    // The page has the store open, and must give it up.
    const words = ["evidence", "audit-gaps", "--server", "db1", "--format", "csv", "--store", store];
    expect(csv.body).toBe((await cliBeside(words)).stdout);
  });

  test.each([
    ["?server=db9", 400, 'The store has no server "db9". It has: db1, db2, db3.'],
    ["search?from=yesterday", 400, 'from "yesterday" is not a time.'],
    ["search?table=salaries", 400, "Give it as DATABASE.TABLE."],
    ["search?after=1", 400, "names no page"],
    ["search?connection=1+OR+1", 400, "must be a whole number"],
    ["search?user=nobody", 200, "Check the spelling of nobody"],
    ["search?server=db1&log=audit&from=2026-12-20+06:06:11&to=2026-12-20+06:06:16", 200, "auditing was off for 5 s"],
    ["findings?server=db1&to=2020-01-31", 200, "The store has no logs before 2026-12-20 06:04:53."],
    ["evidence?name=logins&server=db1&from=2027-01-01", 200, "The store has no logs after 2026-12-20 06:06:59."],
    ["findings?severity=worst", 400, "must be one of info"],
    ["findings?page=9999999999999999", 200, "Previous page"],
    ["finding?id=0", 400, "There is no finding 0."],
    ["gap?server=db1&at=2026-12-20T06:05:00Z", 400, "db1 was audited at this time."],
    ["gap?server=db1&at=soon", 400, "at must be a time"],
    ["line?server=db1&log=audit&at=2026-12-20T06:05:00Z&offset=1", 400, "does not have this line"],
    ["evidence?name=SELECT+1", 400, 'There is no query "SELECT 1".'],
    ["evidence?name=table-access", 200, "Give the table above."],
    ["evidence.csv?name=x%0d%0aSet-Cookie:+a", 400, "There is no query"],
    ["query?sql=SELECT+1", 404, "There is no such view."],
    ["constructor", 404, "There is no such view."],
  ])("%s gives %i and says why", async (view, status, words) => {
    expect(await visit(url, `./${view}`)).toMatchObject({ status, words: expect.stringContaining(words) });
  });
});

test("a fleet's page counts all, and lists a page of each", async () => {
  const store = join(folder(), "store");
  await fleetStore(store, 120, 10);
  await tamper(
    store,
    "INSERT INTO checkpoint_rows (kind, server, data) VALUES ('server', 'new', '{\"settings\": {\"edition\": 1000000}}')",
  );
  const { url, stop } = await servePage(store);
  try {
    const overview = await visit(url);
    expect(overview.words).toMatch(/^ The findings and coverage of new are out of date/);
    expect(overview.words).toMatch(/not proven on or off for new.*Show all 121 servers.*1,200 findings that nobody/);
    expect(overview.linksTo("finding")).toHaveLength(20);
    expect((await visit(url, "coverage?page=2")).body.match(/<svg viewBox="-4/g)).toHaveLength(21);
    const last = await visit(url, "findings?page=12");
    expect([last.linksTo("finding").length, last.link("Next page")]).toEqual([100, undefined]);
    const gapsIn = async (last) =>
      (await visit(url, `coverage?server=db-0.eu-west.example.org&last=${last}`)).words.match(/7 s unaudited/g)?.length;
    expect(await gapsIn("all")).toBe(10);
  } finally {
    await stop();
  }
});

test.for([
  ["ClickHouse", "current", "readonly_2"],
  ["ClickHouse 25.8", "oldest", "as_reader"],
])("on a server, every view works with a reader's rights: %s", async ([program, release, user], { skip }) => {
  if (lacks(program)) skip();
  const server = await startClickHouse(folder(), { release });
  const key = join(folder(), "key.pem");
  try {
    await inStore(server.urlOf("dbwitness"), (store) => store.ingest([capture("incident")], UTC), { key });
    const { url, stop } = await servePage(server.urlOf("dbwitness", user), { key });
    const views = await everyView(url);
    for (const view of views) {
      const { status, words } = await visit(url, view);
      expect(status, `${view}: ${words}`).toBe(200);
    }
    expect((await visit(url, views[5])).words).toMatch(
      /Its session: connection 3.*UPDATE salaries SET amount = 999999/,
    );
    await stop();
  } finally {
    await server.stop();
  }
});
