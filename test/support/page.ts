import { request } from "node:http";
import { text } from "node:stream/consumers";
import { describeEvidence, serveUi } from "../../src/index.js";

/** Serves a store's page in this process. */
export async function servePage(location, options = {}) {
  const stop = new AbortController();
  let served;
  const url = await new Promise((onListening, fail) => {
    served = serveUi(location, {
      listen: { host: "127.0.0.1", port: 0 },
      signal: stop.signal,
      onListening,
      ...options,
    });
    served.catch(fail);
  });
  return { url, stop: () => Promise.resolve(stop.abort()).then(() => served) };
}

const ENTITIES = { "&lt;": "<", "&quot;": '"', "&amp;": "&" };
const unescaped = (html) => html.replace(/&(?:lt|quot|amp);/g, (entity) => ENTITIES[entity]);

/** Unlike `fetch`, this can send any Host. `words` is the text of the view. */
export async function visit(url, view = "", options = {}) {
  const response = await new Promise((resolve, reject) =>
    request(new URL(view, url), { agent: false, ...options }, resolve)
      .on("error", reject)
      .end(),
  );
  const body = await text(response);
  const links = [...body.matchAll(/<a href="([^"]*)"[^>]*>(.*?)<\/a>/g)].map(([, href, label]) => [
    label,
    unescaped(href),
  ]);
  return {
    ...{ status: response.statusCode, headers: response.headers, body },
    words: unescaped((/<div id="view".*<\/main>/s.exec(body)?.[0] ?? "").replace(/<[^>]*>/g, " ")).replace(/\s+/g, " "),
    linksTo: (path) => links.map(([, href]) => href).filter((href) => href.startsWith(`./${path}?`)),
    link: (label) => links.find(([own]) => own === label)?.[1],
  };
}

export const EVERY_QUERY = describeEvidence().map(
  ({ name, parameters: { user, table } }) =>
    `?name=${name}${user === "required" ? "&user=root" : ""}${table ? "&table=shop.salaries" : ""}`,
);

/** Each kind of view and download, on a store with the incident example. */
export async function everyView(url) {
  const overview = await visit(url);
  const [gap, finding] = [overview.linksTo("gap")[0], overview.linksTo("finding")[0]];
  const [line] = (await visit(url, gap)).linksTo("line");
  const searches = ["search?text=grant&user=root&table=shop.salaries", "search?order=oldest", "search.csv?text=grant"];
  return [
    "./",
    "coverage",
    "findings",
    gap,
    finding,
    line,
    ...searches,
    ...EVERY_QUERY.map((query) => `evidence${query}`),
  ];
}
