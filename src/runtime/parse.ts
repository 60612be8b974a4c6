import { DamageWarnings } from "../ingest/binlog/damage.js";
import { timeAfter } from "../ingest/binlog/succession.js";
import { hashOf } from "../ingest/files/fingerprint.js";
import { closeAll, openSources } from "../ingest/files/open-logs.js";
import { byLog, NOTHING_STORED, nameSources } from "../ingest/files/server-names.js";
import { journalRecords } from "../ingest/journal/journal-records.js";
import { openJournalsBeside } from "../ingest/journal/open-journals.js";
import { asksForJournal } from "../ingest/journal/options.js";
import type { ParseOptions } from "../ingest/options.js";
import { FileIds } from "../ingest/streams/file-ids.js";
import { firstTimeOf, initialParserState, readRecords } from "../ingest/streams/read-records.js";
import { type EventRow, eventRowOf } from "../model/event-row.js";
import { createParser } from "../parsers/create-parser.js";
import type { Parser } from "../parsers/parser.js";
import { WallClock, zoneNamed } from "../parsers/wall-clock.js";
import { groupBy } from "../util/collections.js";
import { describeUnparsed } from "./ingest.js";
import { zoneFor } from "./options.js";

/** The records of some logs, a few thousand at a time, with no store: by server, then by log, oldest first. Those of a journal come last. */
export async function* parseLogs(paths: readonly string[], options: ParseOptions = {}): AsyncGenerator<EventRow[]> {
  const sources = await openSources(paths, { ...options, readsJournals: asksForJournal(options) });
  const damage = new DamageWarnings(options.notices);
  try {
    const all = await nameSources(sources, options, NOTHING_STORED);
    const [filesOf, journals] = [groupBy(all, (file) => file.server), await openJournalsBeside(all, options)];
    for (const server of new Set([...filesOf.keys(), ...journals.keys()])) {
      const [named, journal] = [filesOf.get(server) ?? [], journals.get(server)];
      let unparsed = 0;
      const isAllUtc = !journal && named.every(({ source }) => source.format.log === "binlog");
      const zone = zoneFor(server, { ...options, isAllUtc });
      const clock = new WallClock(zoneNamed(zone));
      for (const [log, files] of byLog(named.map(({ source }) => source))) {
        const fileIds = new FileIds();
        let parser: Parser | undefined;
        let firstTime = 0;
        for (const source of files) {
          const claimed = firstTimeOf(source, clock, parser?.save().time);
          firstTime = log === "binlog" && parser ? timeAfter(claimed, firstTime) : claimed;
          const fileId = fileIds.next(firstTime, hashOf(source.firstBytes));
          fileIds.add(fileId);
          parser ??= createParser(log, clock, initialParserState(firstTime));
          for await (const { records } of readRecords(source, fileId, parser, options.maskLiterals ?? false)) {
            const faulty = records.filter(({ operation }) => operation === "UNPARSED");
            unparsed += faulty.length;
            if (log === "binlog") for (const { offset, text } of faulty) damage.warnOf(source.file.path, offset, text);
            yield records.map((record) => eventRowOf(server, record));
          }
        }
      }
      for await (const records of journal ? journalRecords(journal, server, zone, options) : []) {
        unparsed += records.filter(({ operation }) => operation === "UNPARSED").length;
        yield records.map((record) => eventRowOf(server, record));
      }
      if (unparsed > 0) options.notices?.warn(describeUnparsed(unparsed, server));
    }
  } finally {
    await closeAll(sources);
  }
}
