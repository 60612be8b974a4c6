import { groupBy } from "../../util/collections.js";
import type { Logger } from "../../util/logger.js";
import { seriesOf } from "./paths.js";
import { describeRefused, describeUnasked, type Refusal } from "./wording.js";

/** Tells of followed binary logs that are not read: once for each series and cause, as every rotation brings another. */
export class SkippedBinlogs {
  private readonly reported = new Set<string>();
  private refused: Refusal[] = [];
  private unasked: string[] = [];

  constructor(
    private readonly logger: Logger,
    private knowsFlag: boolean,
  ) {}

  /** Without `why`, it was not asked for. */
  note(path: string, why: string | undefined): void {
    if (why === undefined) this.unasked.push(path);
    else if (!this.reported.has(seriesOf(path) + why)) this.refused.push({ path, why });
  }

  report(): void {
    const { refused, unasked, logger } = this;
    [this.refused, this.unasked] = [[], []];
    for (const { path, why } of refused) this.reported.add(seriesOf(path) + why);
    for (const alike of groupBy(refused, ({ why }) => why).values()) logger.warn(describeRefused(alike));
    if (unasked.length === 0 || this.knowsFlag) return;
    this.knowsFlag = true;
    logger.warn(describeUnasked(unasked));
  }
}
