import type { Zone } from "luxon";
import type { ComponentChildren } from "preact";
import { knownDamage } from "../../store/damage.js";
import type { SharedEngine } from "../../store/engines/engine.js";
import { StoreDamagedError } from "../../store/engines/store-errors.js";
import { describeOutdated, readEvaluations } from "../../store/views/evaluations.js";
import { serversIn } from "../../store/views/selection.js";
import { periodOf } from "../../util/period.js";
import { shown } from "../html/parts.js";
import type { Address } from "./address.js";
import { Form } from "./form.js";
import { framed } from "./frame.js";
import { coverage } from "./views/coverage.js";
import { evidence, evidenceAsCsv, report } from "./views/evidence.js";
import { findings } from "./views/findings.js";
import { finding, gap } from "./views/gap.js";
import { line } from "./views/line.js";
import { overview } from "./views/overview.js";
import { search, searchAsCsv } from "./views/search.js";
import type { Download, View, Visit } from "./visit.js";

export const VIEWS = new Map<string, View>(
  Object.entries({ "": overview, coverage, findings, finding, gap, line, search, evidence }),
);
export const DOWNLOADS = new Map<string, Download>(
  Object.entries({ "search.csv": searchAsCsv, "evidence.csv": evidenceAsCsv, "report.html": report }),
);

/** One request. It gathers what is learnt on the way, so that an error's page can show that too. */
export class Reply {
  /** What puts all that the page says in doubt. */
  readonly alarms: string[] = [];
  private servers: string[] = [];

  constructor(
    private readonly address: Address,
    private readonly zone: Zone,
    private readonly deadline: number,
  ) {}

  async view(reader: SharedEngine, view: View): Promise<string> {
    return this.page(await view.body(await this.visit(reader)));
  }

  async download(reader: SharedEngine, download: Download): Promise<AsyncIterable<string>> {
    // A file that lacks records would travel on without the warning.
    const damage = download.statesDoubts ? undefined : await knownDamage(reader);
    if (damage) throw new StoreDamagedError(damage);
    return download.content(await this.visit(reader));
  }

  failure(message: string): string {
    this.alarms.unshift(message);
    return this.page(null);
  }

  private async visit(reader: SharedEngine): Promise<Visit> {
    const { address, zone, deadline } = this;
    const server = address.text("server");
    const [servers, evaluations] = await Promise.all([serversIn(reader, {}), readEvaluations(reader, { server })]);
    const outdated = describeOutdated(evaluations);
    this.servers = servers;
    const damage = outdated.length > 0 ? await knownDamage(reader) : undefined;
    this.alarms.push(...(damage ? [new StoreDamagedError(damage).message] : outdated));
    if (server !== undefined && !servers.includes(server)) await serversIn(reader, { server });
    const selection = { server, ...periodOf(address.values, zone, "") };
    return { reader, address, selection, zone, deadline, areResultsCurrent: outdated.length === 0 };
  }

  private page(body: ComponentChildren): string {
    const { address, zone, alarms, servers } = this;
    const view = VIEWS.get(address.path);
    const fields = view?.fields?.(address);
    const form = fields && <Form {...{ address, fields, servers }} />;
    const title = shown(view?.title(address) ?? "This cannot be shown", 100);
    return framed({ address, title, zone, isLive: view?.isLive ?? false, form, alarms, body });
  }
}
