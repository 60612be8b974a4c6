import { deflateRawSync, inflateRawSync } from "node:zlib";
import { createParser } from "../../src/parsers/create-parser.js";
import { FileParser } from "../../src/parsers/file-parser.js";
import { WallClock, zoneNamed } from "../../src/parsers/wall-clock.js";
import { signerOf, unpack } from "../../src/sinks/kafka/envelope.js";
import { checkedContent } from "../../src/sinks/kafka/envelope-schema.js";
import { KafkaWriter } from "../../src/sinks/kafka/kafka-writer.js";
import { newShipperState } from "../../src/sinks/kafka/outbox.js";

const SIGNATURE_BYTES = 64;

/** What a shipper sends for a log of one file, and the records in it. */
export async function shipped(key, server, log, bytes) {
  let envelope;
  const send = async (sent) => {
    envelope = sent;
  };
  const context = { key, send, outbox: { async write() {} }, maskLiterals: false, onSent() {} };
  const writer = new KafkaWriter(newShipperState({ server, log }, "UTC"), context);
  const [time, fileId] = [Date.UTC(2026, 2, 2), 2 ** 50];
  const parser = createParser(log, new WallClock(zoneNamed("UTC")), { time, timeAssumed: true });
  const file = new FileParser({ log, wrapper: "none" }, parser, { offset: 0, firstRecord: 0 });
  const checkpoint = () => ({
    ...{ fileId, path: "log", marks: { headLength: 9, headHash: "0" }, firstTime: time, lastTime: time },
    ...{ resume: file.position, parser: parser.save(), parserAtEnd: parser.save() },
  });
  await writer.openFile({ fileId, file: "log" }, { inOrder: true, resumed: false, firstRecord: 0, time });
  file.push(bytes, writer.out);
  writer.advance(checkpoint());
  file.finish(writer.out);
  writer.endFile(checkpoint());
  writer.noteLosses([{ cause: "rotated", log, fileId, path: "log", offset: 0, start: time, end: time }], checkpoint());
  const records = [...writer.out.batch.records()];
  await writer.flush();
  return { envelope, records };
}

/** An envelope's line of JSON, and its columns. */
export function partsOf(key, envelope) {
  const plain = inflateRawSync(envelope.subarray(key.id.length + SIGNATURE_BYTES));
  const lineEnd = plain.indexOf("\n");
  return { content: JSON.parse(plain.toString("utf8", 0, lineEnd)), columns: plain.subarray(lineEnd + 1) };
}

/** An envelope with a valid signature, whatever it holds. */
export function signed(key, json, columns = Buffer.alloc(0)) {
  const body = deflateRawSync(Buffer.concat([Buffer.from(`${json}\n`), columns]));
  return Buffer.concat([Buffer.from(key.id), key.signBytes(body), body]);
}

export const opened = async (envelope) => unpack(envelope, signerOf(envelope), checkedContent);
