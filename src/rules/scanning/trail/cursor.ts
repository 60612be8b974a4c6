import type { EventBatch } from "../../../model/event-batch.js";
import type { LogRecord, Place } from "../../../model/record.js";
import { shortened } from "../state-event.js";

/** The row that is being scanned. It becomes an object only for those who ask. */
export class Cursor {
  row = 0;

  constructor(readonly batch: EventBatch) {}

  place(): Place & { connectionId: number } {
    const { batch, row } = this;
    return {
      time: batch.time[row] as number,
      fileId: batch.files.at(batch.file[row]).fileId,
      offset: batch.offset[row] as number,
      connectionId: batch.connectionId[row] as number,
    };
  }

  record(): LogRecord {
    return shortened(this.batch.recordAt(this.row));
  }
}
