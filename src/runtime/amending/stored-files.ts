import type { LogSource } from "../../ingest/files/examine.js";
import { FingerprintIndex } from "../../ingest/files/fingerprint.js";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import type { StreamKey } from "../../model/record.js";
import type { Reader } from "../../store/engines/engine.js";
import { storedFiles } from "../../store/tables/checkpoints.js";

/** A file that the store has read, and those of the given logs that begin like it. */
export interface StoredFile extends StreamKey {
  checkpoint: FileCheckpoint;
  sources: LogSource[];
}

/** All stored files, oldest first. */
export async function storedFilesWith(reader: Reader, sources: readonly LogSource[]): Promise<StoredFile[]> {
  const files = (await storedFiles(reader, 0)).map((file) => ({
    ...file,
    marks: file.checkpoint.marks,
    sources: [] as LogSource[],
  }));
  const fingerprints = new FingerprintIndex(files);
  for (const source of sources)
    for (const file of fingerprints.alike(source.file, source.firstBytes))
      if (file.log === source.format.log) file.sources.push(source);
  return files.sort((a, b) => a.checkpoint.fileId - b.checkpoint.fileId);
}
