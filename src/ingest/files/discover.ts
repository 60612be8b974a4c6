import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { systemCodeOf } from "../../util/errors.js";
import { scratchFile } from "../../util/files.js";
import { cannotRead, readError } from "./file-errors.js";
import { inodeOf, LogFile } from "./log-file.js";

const STANDARD_INPUT = "-";
const MOST_PASSES = 5;

export interface FoundFile {
  file: LogFile;
  /** The user gave this very file, and not just its folder. */
  named: boolean;
  /** Undefined for a pipe. */
  folder: string | undefined;
}

export function isHidden(name: string): boolean {
  return name.startsWith(".") || name === "lost+found";
}

/** A folder in an archive that sorts files by log, format or day, and not by server. */
const SORTING_FOLDER = /^(?:(?:(?:server[-_])?audit|error|general)(?:[-_]?logs?)?|logs?|json|te?xt|plain|[\d_-]+)$/i;

function folderInArchive(archive: string, path: string): string {
  const folders = path
    .slice(archive.length + 1)
    .split("/")
    .slice(0, -1);
  return [archive, ...folders.filter((name) => !SORTING_FOLDER.test(name))].join("/");
}

/** The name of the server whose logs lie in a folder, or at the top of an archive, if nothing else names it. */
export function nameOfFolder(folder: string): string {
  return basename(folder).replace(/\.(?:zip|tar(?:\.(?:gz|xz|zst|bz2))?|t(?:gz|xz|zst|bz2?))$/, "");
}

/** A pipe can be read only once, but a file's identity takes several looks. */
async function spool(path: string): Promise<LogFile> {
  const handle = await scratchFile(tmpdir());
  const input = path === STANDARD_INPUT ? process.stdin : createReadStream(path);
  for await (const chunk of input as AsyncIterable<Buffer>) await handle.appendFile(chunk);
  return LogFile.of(path, handle);
}

/** Opens the files at some paths, each once however many names it has. */
export class Discovery {
  private readonly inodes = new Set<string>();

  /** `wanted` is given each file, and must close those that it does not keep. */
  constructor(
    private readonly wanted: (found: FoundFile) => Promise<void>,
    private readonly skippedFolder?: string,
    private readonly wantsMember: (path: string) => boolean = () => true,
  ) {}

  async visitAll(paths: readonly string[]): Promise<void> {
    const folders: string[] = [];
    for (const path of new Set(paths)) {
      try {
        const stats = path === STANDARD_INPUT ? undefined : await stat(path);
        if (stats?.isDirectory()) folders.push(resolve(path));
        else if (stats?.isFile()) await this.visitFile(resolve(path), true);
        else await this.offer({ file: await spool(path), named: true, folder: undefined });
      } catch (error) {
        throw readError(path, error);
      }
    }
    // A rotation renames every file, so one can slip past a pass. A pass that finds nothing new shows that none did.
    for (let pass = 0, known = -1; pass < MOST_PASSES && known < this.inodes.size; pass++) {
      known = this.inodes.size;
      for (const folder of folders) await this.visitFolder(folder);
    }
  }

  /** For files that a listing gave, and that may have been deleted since. */
  async visitListed(paths: readonly string[]): Promise<void> {
    for (const path of paths) {
      try {
        if ((await stat(path)).isFile()) await this.visitFile(path, false);
      } catch (error) {
        if (systemCodeOf(error) !== "ENOENT") throw readError(path, error);
      }
    }
  }

  private async visitFolder(folder: string): Promise<void> {
    const entries = await readdir(folder, { withFileTypes: true }).catch(cannotRead(folder));
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const path = join(folder, entry.name);
      if (isHidden(entry.name) || path === this.skippedFolder) continue;
      try {
        if (entry.isDirectory()) {
          await this.visitFolder(path);
          continue;
        }
        const stats = await stat(path);
        if (stats.isFile() && !this.inodes.has(inodeOf(stats))) await this.visitFile(path, false);
      } catch (error) {
        // It was rotated away since the listing, or is a link to nothing.
        if (systemCodeOf(error) !== "ENOENT") throw readError(path, error);
      }
    }
  }

  private async visitFile(path: string, named: boolean): Promise<void> {
    const file = await LogFile.open(path);
    const inode = inodeOf(file.stats);
    if (this.inodes.has(inode)) return file.close();
    this.inodes.add(inode);
    await this.offer({ file, named, folder: resolve(path, "..") });
  }

  private async offer(found: FoundFile): Promise<void> {
    const archive = found.file;
    const members = await archive.members().catch(async (error: unknown) => {
      await archive.close();
      throw error;
    });
    if (!members) return this.wanted(found);
    await archive.close();
    const folderOf = (file: LogFile) => {
      const folder = folderInArchive(archive.path, file.path);
      // The top of a tar from a pipe has no name.
      return folder === archive.path && found.folder === undefined && !file.inZip ? undefined : folder;
    };
    let offered = 0;
    try {
      for (const file of members) {
        offered++;
        if (this.wantsMember(file.path)) await this.offer({ file, named: false, folder: folderOf(file) });
        else await file.close();
      }
    } finally {
      await Promise.all(members.slice(offered).map((file) => file.close()));
    }
  }
}
