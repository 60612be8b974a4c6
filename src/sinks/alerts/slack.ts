import { type Alert, headline, type Request } from "./alert.js";

const ALERTS_SHOWN = 10;
const ESCAPES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

/** In a code block, neither Slack nor Mattermost makes a link, a mention or markup of a name from a log. */
function quoted(text: string): string {
  const inert = text.replace(/[&<>]/g, (character) => ESCAPES[character] ?? "").replaceAll("`", "ˋ");
  return `\`\`\`\n${inert.replace(/@(?=channel|here|all|everyone)/gi, "@\u200b")}\n\`\`\``;
}

export function slackRequest(alerts: readonly Alert[]): Request {
  // A finding that opened and closed between two messages is one line, whose times say so.
  const opened = new Set(alerts.filter(({ event }) => event === "opened").map(({ finding }) => finding.id));
  const distinct = alerts.filter(({ event, finding }) => event !== "closed" || !opened.has(finding.id));
  const parts = distinct.slice(0, ALERTS_SHOWN).map((alert) => {
    const advice =
      alert.event === "withdrawn" ? "Later logs corrected this finding." : `What to do: ${alert.finding.remedy}`;
    return `${quoted(headline(alert))}\n${advice} Evidence: \`dbwitness findings ${alert.finding.id}\``;
  });
  if (distinct.length > parts.length)
    parts.push(`And ${distinct.length - parts.length} more: \`dbwitness findings --from 1h\``);
  return { body: JSON.stringify({ text: parts.join("\n"), unfurl_links: false, unfurl_media: false }) };
}
