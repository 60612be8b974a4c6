import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { launchChromium } from "../support/browser.js";
import { cliBeside } from "../support/cli.js";
import { auditQuery, boot, general, generalConnect, LOGGING, plugin, STOPPED } from "../support/lines.js";
import { EVERY_QUERY, servePage } from "../support/page.js";
import { capture, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { inStore } from "../support/sites.js";

const { folder } = useScratch();
const MARKUP = `"'><img src=x onerror=alert(1)></style></title></pre><script>alert(2)</script>`;
const NAME = `"><svg onload=alert(3)>&a=#`;

describe.skipIf(lacks("chromium"))("the page in Chromium", () => {
  const store = join(folder(), "store");
  let browser;
  let served;
  beforeAll(async () => {
    const hostile = folder({
      "error.log": [boot(0), plugin(10, STOPPED), plugin(20, LOGGING)],
      [`${NAME}.log`]: [
        auditQuery(1, 3, 1, `=cmd|${MARKUP}\u202e\x1b[2J`, 1064, NAME),
        auditQuery(10, 3, 2, `SET GLOBAL server_audit_logging = OFF /* ${MARKUP} */`, 0, NAME),
        auditQuery(30, 3, 9, `SELECT '${"wide".repeat(2000)}'`, 0, NAME),
      ],
      "general.log": [generalConnect(1, 3), general(15, 3, `DROP TABLE t /* ${MARKUP} */`)],
    });
    await inStore(store, async (own) => {
      await own.ingest([capture("incident")], { tz: "UTC" });
      await own.ingest([hostile], { tz: "UTC", server: NAME });
    });
    [browser, served] = await Promise.all([launchChromium(), servePage(store)]);
  });
  afterAll(() => Promise.all([browser?.close(), served?.stop()]));

  /** `events` gathers dialogs, errors, and requests for anything but the page's own views. */
  async function open(view = "", options = {}) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
    const events = [];
    page.on("request", (request) => request.url().startsWith(served.url) || events.push(request.url()));
    page.on("dialog", (dialog) => events.push(dialog.message()) && dialog.dismiss());
    page.on("console", (message) => events.push(message.text()));
    page.on("pageerror", (error) => events.push(error.message));
    await page.goto(served.url + view);
    return { page, events };
  }

  /** Presses Tab until the focus is on an element, and then Enter. */
  async function tabTo(page, locator) {
    for (let presses = 0; !(await locator.evaluate((element) => element === document.activeElement)); presses++) {
      expect(presses).toBeLessThan(60);
      await page.keyboard.press("Tab");
    }
    expect(await locator.evaluate((element) => getComputedStyle(element).outlineStyle)).toBe("solid");
    await Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
  }

  test("by keyboard: from a gap to who began it and what ran, and from a line to its session", async () => {
    const { page, events } = await open("?server=db1");
    expect((await page.locator(".findings tbody tr").first().boundingBox()).y).toBeLessThan(500);
    await tabTo(page, page.locator(".servers svg a").first());
    expect(await page.locator("#cause").textContent()).toMatch(/root@localhost.*SET GLOBAL server_audit_logging = OFF/);
    const update = page.locator("#activity tr", { hasText: "UPDATE salaries SET amount = 999999" });
    await tabTo(page, update.locator("a"));
    expect(await page.locator("#session h2").textContent()).toBe("Its session: connection 3");
    expect(await page.locator("#session [aria-current=true]").textContent()).toContain("999999");
    expect(await page.locator("#session [aria-current=true] + tr").textContent()).toContain("GRANT ALL");
    expect(events).toEqual([]);
  });

  test("a search has its own address, and its CSV has no formula", async () => {
    const { page } = await open("search", { javaScriptEnabled: false });
    await page.getByLabel("Server").selectOption(NAME);
    await page.getByLabel("Text").fill(`=CMD|${MARKUP}`);
    await Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
    await page.goto(page.url());
    expect(await page.getByLabel("Text").inputValue()).toBe(`=CMD|${MARKUP}`);
    expect(await page.locator(".records code").allTextContents()).toEqual([`=cmd|${MARKUP}\\u202e\\u001b[2J`]);
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("as CSV").click()]);
    expect(readFileSync(await download.path(), "utf8")).toContain(`,"'=cmd|""'><img`);
  });

  test("hostile text stays text in every view, and nothing overflows", async () => {
    const own = `server=${encodeURIComponent(NAME)}`;
    const { page, events } = await open(`?${own}`);
    const check = async () => {
      expect(await page.locator("img, [onload], [onerror], main script").count(), page.url()).toBe(0);
      expect(await page.evaluate(() => document.documentElement.scrollWidth > window.innerWidth), page.url()).toBe(
        false,
      );
    };
    for (const link of [
      ".servers svg a",
      ".lines a",
      "#session tbody tr:first-child a",
      "#session tbody tr:last-child a",
    ]) {
      await check();
      await Promise.all([page.waitForEvent("load"), page.locator(link).first().click()]);
      expect(await page.locator("#view").textContent()).toContain(MARKUP);
    }
    const echoed = ["server", "from", "connection"].map((name) => `search?${name}=${encodeURIComponent(MARKUP)}`);
    const queries = EVERY_QUERY.slice(0, 6).map((query) => `evidence${query}`);
    for (const view of [
      `coverage?${own}`,
      `findings?rule=${encodeURIComponent(MARKUP)}`,
      "findings",
      `search?${own}`,
      ...queries,
      ...echoed,
    ]) {
      await check();
      await page.goto(served.url + view);
    }
    await check();
    expect(events.filter((event) => !event.includes("status of 400"))).toEqual([]);
  });

  test.each(["light", "dark"])("in %s mode all text stands out from its background", async (colorScheme) => {
    const { page } = await open("?server=db1", { colorScheme });
    const { least, paper } = await page.evaluate(() => {
      const lightOf = (colour) =>
        colour
          .match(/[\d.]+/g)
          .slice(0, 3)
          .reduce(
            (sum, value, at) => sum + [0.2126, 0.7152, 0.0722][at] * ((value / 255 + 0.055) / 1.055) ** 2.4,
            0.05,
          );
      const behind = (element) => {
        const colour = getComputedStyle(element).backgroundColor;
        return colour === "rgba(0, 0, 0, 0)" ? behind(element.parentElement) : colour;
      };
      const ratios = [...document.querySelectorAll("body :is(a, b, p, td, th, small, h1, h2, li)")].map((element) => {
        const ratio = lightOf(getComputedStyle(element).color) / lightOf(behind(element));
        return Math.max(ratio, 1 / ratio);
      });
      return { least: Math.min(...ratios), paper: lightOf(behind(document.body)) };
    });
    expect(least).toBeGreaterThan(4.5);
    expect(paper < 0.5).toBe(colorScheme === "dark");
  });

  test("it keeps itself current and the keyboard's place, and says when it no longer can", async () => {
    const { page } = await open("?server=db1");
    await page.getByText("server-crashed").focus();
    await cliBeside(["findings", "ack", "0bf3f9acd6c70d8d", "--note", "planned", "--store", store]);
    await page.getByText("14 findings that nobody has acknowledged").waitFor();
    expect(await page.evaluate(() => document.activeElement.textContent)).toBe("server-crashed");
    expect(await page.locator("#stale").isVisible()).toBe(false);
    await served.stop();
    await page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
    await page.getByText("this page may be out of date").waitFor();
  });
});
