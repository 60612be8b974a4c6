import { createHash } from "node:crypto";
import type { Zone } from "luxon";
import type { ComponentChildren } from "preact";
import { renderToString } from "preact-render-to-string";
import { clockTime, shown } from "../html/parts.js";
import { type Address, hrefTo } from "./address.js";
import { REFRESH_SCRIPT } from "./refresh-script.js";
import { PAGE_STYLE } from "./style.js";

const sourceOf = (code: string) => `'sha256-${createHash("sha256").update(code).digest("base64")}'`;

/** Only our one style and our one script count. Should a log's text ever get through as markup, it could do nothing. */
export const CONTENT_POLICY = [
  "default-src 'none'",
  `style-src ${sourceOf(PAGE_STYLE)}`,
  `script-src ${sourceOf(REFRESH_SCRIPT)}`,
  "connect-src 'self'",
  "img-src data:",
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join("; ");

const TABS = { "": "Overview", coverage: "Coverage", findings: "Findings", search: "Search", evidence: "Evidence" };

interface Framed {
  address: Address;
  title: string;
  zone: Zone;
  isLive: boolean;
  form: ComponentChildren;
  /** What puts all that the view says in doubt. */
  alarms: readonly string[];
  body: ComponentChildren;
}

function Frame({ address, title, zone, isLive, form, alarms, body }: Framed) {
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${title} · dbwitness`}</title>
        {/* Or the browser would ask for one, without the token. */}
        <link rel="icon" href="data:," />
        {/* These two are constants, and escaping would break them. */}
        <style dangerouslySetInnerHTML={{ __html: PAGE_STYLE }} />
      </head>
      <body>
        <a class="skip" href="#view">
          Skip to the content
        </a>
        <header>
          <p class="brand">dbwitness</p>
          <nav aria-label="Views">
            {Object.entries(TABS).map(([path, name]) => (
              <a
                key={path}
                href={hrefTo(path, { server: address.text("server") })}
                aria-current={path === address.path && "page"}
              >
                {name}
              </a>
            ))}
          </nav>
          <p id="read">{`Read at ${clockTime(Date.now(), zone)} · times in ${zone.name}`}</p>
        </header>
        <main>
          <h1>{title}</h1>
          <p id="stale" class="alarm" role="alert" hidden>
            dbwitness does not answer, so this page may be out of date. If it was started again, open its new address.
          </p>
          {form}
          <div id="view" tabindex={-1}>
            {alarms.length > 0 && <p class="alarm">{shown(alarms.join(" "), 2000)}</p>}
            {body}
          </div>
        </main>
        {isLive && <script dangerouslySetInnerHTML={{ __html: REFRESH_SCRIPT }} />}
      </body>
    </html>
  );
}

export function framed(page: Framed): string {
  return `<!doctype html>\n${renderToString(<Frame {...page} />)}\n`;
}
