import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { launchChromium } from "../support/browser.js";
import { fleetStore } from "../support/fleet-store.js";
import { auditQuery, boot, dateAt, general, generalConnect, LOGGING, plugin, STOPPED } from "../support/lines.js";
import { capture, ROOT, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { inStore } from "../support/sites.js";

const { folder } = useScratch();
const DAY = 86_400;
const MARKUP = "<img src=x onerror=alert(1)></style></title><script>alert(2)</script>";

describe.skipIf(lacks("chromium"))("the report in Chromium", () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  async function open(html, options = {}) {
    const file = join(folder(), "report.html");
    writeFileSync(file, html);
    const page = await browser.newPage({ viewport: { width: 1100, height: 800 }, offline: true, ...options });
    const events = [];
    page.on("request", (request) => request.isNavigationRequest() || events.push(request.url()));
    page.on("dialog", (dialog) => events.push(dialog.message()) && dialog.dismiss());
    page.on("console", (message) => events.push(message.text()));
    await page.goto(pathToFileURL(file).href);
    return { page, events, size: statSync(file).size };
  }
  const reportOf = (logs, options = {}) =>
    inStore(join(folder(), "store"), async (store) => {
      await store.ingest([logs], { tz: "UTC", server: options.server });
      return store.report(options);
    });
  const overflows = (page) => page.evaluate(() => document.documentElement.scrollWidth > window.innerWidth);
  const checksOf = (page) => page.locator(".checks tbody td:nth-child(3)").allTextContents();

  test("a server that audits only DDL is audited, and the report says what that cannot support", async () => {
    const { page } = await open(await reportOf(join(ROOT, "test/trails/healthy-week-ddl-only/logs")));
    expect(await page.locator(".verdict").textContent()).toContain(
      "Not every kind of event is known to have been in scope",
    );
    expect(await page.locator(".limits tr", { hasText: "password" }).textContent()).toMatch(
      /10\.2\.1\.5.*account-changes/,
    );
    expect(await page.locator(".limits").textContent()).not.toContain("schema-changes");
    const marked = await page
      .locator(".controls tr", { has: page.locator(".limit") })
      .locator("th")
      .allTextContents();
    expect(marked).toEqual(["10.2.1.1", "10.2.1.2", "10.2.1.5", "AU-6(8)", "164.308(a)(1)(ii)(D)", "164.312(b)"]);
  });

  test("the incident: the answer first, then the checks and the controls, on paper too", async () => {
    const { page, events } = await open(await reportOf(capture("incident")));
    expect(await page.locator(".verdict").textContent()).toBe(
      "Auditing was off for 21 s and incomplete for 4 s. For 5 s the logs do not say whether it was on.",
    );
    expect(await page.locator(".figures dt").allTextContents()).toEqual(["75.4%", "5 s", "4", "15"]);
    expect(await page.locator(".bases tbody td").allTextContents()).toEqual([
      "1%",
      "89.1%",
      "9.7%",
      "CONNECT, QUERY, TABLE",
    ]);
    expect(await checksOf(page)).toEqual([...Array(3).fill("– not checked"), "✗ fail", "– not checked", "✗ fail"]);
    expect(await page.locator(".checks").textContent()).toContain("server_audit: logging was stopped.");
    expect(await page.locator(".controls thead th:first-child").allTextContents()).toEqual([
      "PCI DSS",
      "SOC 2",
      "NIST 800-53",
      "HIPAA",
      "ISO 27001",
    ]);
    expect(await page.locator("tr", { hasText: "10.2.1.6" }).textContent()).toContain("audit-stopped (2)");
    expect(await page.locator("figure", { hasText: "Failed logins" }).textContent()).toContain("12 in all");
    expect(await page.locator("body").textContent()).not.toMatch(/\bcompliant\b/i);
    expect((await page.pdf({ format: "A4" })).toString("latin1").match(/\/Type \/Page\b/g).length).toBeLessThan(10);
    await page.setViewportSize({ width: 390, height: 800 });
    expect([await overflows(page), events]).toEqual([false, []]);
  });

  test("a gap of 7 seconds in a quarter is visible and leads to its finding, and markup stays text", async () => {
    const gap = 40 * DAY;
    const logs = folder({
      "error.log": [boot(0), plugin(gap, STOPPED), plugin(gap + 7, LOGGING)],
      "audit.log": [auditQuery(1, 4, 1, `DROP TABLE \`${MARKUP}\``, 0, MARKUP), auditQuery(90 * DAY, 4, 9, "DO 1")],
      "general.log": [generalConnect(gap + 2, 5, "<b>x</b>"), general(gap + 3, 5, `SELECT '${MARKUP}\u202e'`)],
    });
    const { page, events } = await open(await reportOf(logs, { server: MARKUP }));
    expect(await page.locator(".figures dt").first().textContent()).toBe("99.9999%");
    expect((await page.locator(".track path.unaudited").boundingBox()).width).toBeGreaterThan(3);
    await page.locator(".track a").click();
    const finding = await page.locator(":target").textContent();
    expect(finding).toContain("audit-stopped");
    expect(finding).toContain(`SELECT '${MARKUP}\\u202e'`);
    expect(await page.title()).toBe(`Audit evidence for ${MARKUP}`);
    expect([await page.locator("img, script").count(), await overflows(page), events]).toEqual([0, false, []]);
  });

  test("a healthy server passes only for time that its logs cover", async () => {
    const logs = folder({ "error.log": boot(0), "audit.log": [auditQuery(DAY, 4, 1, "DO 1")] });
    const covered = (await open(await reportOf(logs, { from: dateAt(60), to: dateAt(DAY) }))).page;
    expect((await checksOf(covered)).slice(3)).toEqual(["✓ pass", "– not checked", "✓ pass"]);
    const beyond = (await open(await reportOf(logs, { from: dateAt(60), to: dateAt(3 * DAY) }))).page;
    expect(await checksOf(beyond)).toEqual(Array(6).fill("– not checked"));
    expect(await beyond.locator(".verdict").textContent()).toContain("For 2 d the logs do not say");
  });

  test("100 servers and 10,000 findings stay small, and every mark leads somewhere", async () => {
    const location = join(folder(), "store");
    await fleetStore(location, 100, 100);
    const { page, size } = await open(await inStore(location, (store) => store.report()));
    expect(size).toBeLessThan(2_000_000);
    expect(await page.locator(".figures dt").last().textContent()).toBe("10,000");
    expect(await page.locator(".track").count()).toBe(100);
    const dead = await page.evaluate(
      () =>
        [...document.querySelectorAll("a")].filter((link) => !document.querySelector(link.getAttribute("href"))).length,
    );
    expect([dead, await overflows(page)]).toEqual([0, false]);
  });
});
