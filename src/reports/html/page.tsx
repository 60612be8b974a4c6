import { renderToString } from "preact-render-to-string";
import { countOf } from "../../util/wording.js";
import { ActivitySection } from "./activity-section.js";
import { ChecksSection } from "./checks-section.js";
import type { Content } from "./content.js";
import { ControlsSection } from "./controls-section.js";
import { FindingsSection } from "./findings-section.js";
import { clockTime, shown } from "./parts.js";
import { ScopeSection } from "./scope-section.js";
import { STYLE } from "./style.js";
import { SummarySection } from "./summary-section.js";
import { TimelineSection } from "./timeline-section.js";

/** The page has no script and loads nothing. Should a log's text ever get through as markup, it could do neither. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

function Page({ content }: { content: Content }) {
  const { servers, span, zone, made } = content;
  const subject = servers.length === 1 ? shown(servers[0]?.server ?? "", 80) : countOf(servers.length, "server");
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta http-equiv="Content-Security-Policy" content={POLICY} />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`Audit evidence for ${subject}`}</title>
        {/* It is a constant, and escaping would break it. */}
        <style dangerouslySetInnerHTML={{ __html: STYLE }} />
      </head>
      <body>
        <header>
          <p class="brand">dbwitness</p>
          <h1>MariaDB audit evidence for {subject}</h1>
          <p>{`${clockTime(span.start, zone)} to ${clockTime(span.end, zone)} · times in ${zone.name} · made ${clockTime(made, zone)}`}</p>
          <nav>
            {["Answer", "Timeline", "Scope", "Checks", "Findings", "Activity", "Controls"].map((name) => (
              <a key={name} href={`#${name.toLowerCase()}`}>
                {name}
              </a>
            ))}
          </nav>
        </header>
        <main>
          <SummarySection content={content} />
          <TimelineSection content={content} />
          <ScopeSection content={content} />
          <ChecksSection content={content} />
          <FindingsSection content={content} />
          <ActivitySection content={content} />
          <ControlsSection content={content} />
        </main>
        <footer>This report is evidence from the servers' logs. It is no statement of compliance.</footer>
      </body>
    </html>
  );
}

/** One file of HTML that needs nothing else. */
export function pageOf(content: Content): string {
  return `<!doctype html>\n${renderToString(<Page content={content} />)}\n`;
}
