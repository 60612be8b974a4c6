import { spawnSync } from "node:child_process";
import { appendFileSync, mkdtempSync, rmdirSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** A real file system of some megabytes. Undefined if this user may not mount one. */
export function mountSmallDisk(megabytes) {
  const path = mkdtempSync(join(tmpdir(), "dbwitness-disk-"));
  if (spawnSync("mount", ["-t", "tmpfs", "-o", `size=${megabytes}m`, "tmpfs", path]).status !== 0)
    return void rmdirSync(path);
  const filler = join(path, "filler");
  return {
    path,
    fill(kilobytesLeft = 0) {
      const { bavail, bsize } = statfsSync(path);
      appendFileSync(filler, Buffer.alloc(Math.max(0, bavail * bsize - kilobytesLeft * 1024)));
    },
    free: () => rmSync(filler),
    unmount() {
      spawnSync("umount", ["--lazy", path]);
      rmdirSync(path);
    },
  };
}

export function canMount() {
  const disk = mountSmallDisk(1);
  disk?.unmount();
  return disk !== undefined;
}
