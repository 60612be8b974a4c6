import { execFileSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import { Header } from "tar/header";
import { lacks } from "./services.js";

const BLOCK = 512;

export const packWith =
  (program, ...flags) =>
  (input) =>
    execFileSync(program, ["-c", ...flags], { input, maxBuffer: Infinity });

/** The real compressors, by the ending that each gives a file. */
export const PACKERS = { gz: gzipSync, xz: packWith("xz"), zst: packWith("zstd"), bz2: packWith("bzip2") };
export const LACKS_PACKERS = ["xz", "zstd", "bzip2"].some(lacks);

/** One entry of a tar, which may be one that no honest program writes. */
export function tarEntry(path, content = "", fields = {}) {
  const [bytes, header] = [Buffer.from(content), Buffer.alloc(BLOCK)];
  new Header({ path, size: bytes.length, type: "File", mode: 0o644, mtime: new Date(1e12), ...fields }).encode(header);
  return Buffer.concat([header, bytes, Buffer.alloc(-bytes.length & (BLOCK - 1))]);
}

export const closedTar = (entries) => Buffer.concat([...entries, Buffer.alloc(2 * BLOCK)]);
export const tarOf = (files) => closedTar(Object.entries(files).map(([path, content]) => tarEntry(path, content)));
