import { existsSync, readdirSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

/** The versions that `scripts/fetch-mariadb.sh` unpacks. */
export const OTHER_VERSIONS = ["10.5", "11.8"];

export const treeOf = (version) => join(homedir(), ".cache/dbwitness", `mariadb-${version}`);

/** How to run an unpacked server. It needs the libc of its own Debian release, and so that release's loader. */
export function otherMariadb(version) {
  const tree = treeOf(version);
  const libraries = ["usr/lib", "lib"]
    .map((folder) => join(tree, folder))
    .filter(existsSync)
    .flatMap((folder) =>
      readdirSync(folder).flatMap((name) => (name.endsWith("-linux-gnu") ? join(folder, name) : [])),
    );
  const [loader] = libraries.flatMap((folder) =>
    readdirSync(folder).flatMap((name) => (name.startsWith("ld-linux") ? join(folder, name) : [])),
  );
  const name = version === "10.5" ? "mysql" : "mariadb";
  const share = join(tree, "usr/share", name);
  const scripts = ["system_tables", "performance_tables", "system_tables_data"].map((script) =>
    readFileSync(join(share, `${name}_${script}.sql`), "utf8"),
  );
  return {
    command: [loader, "--library-path", libraries.join(":"), join(tree, "usr/sbin/mariadbd")],
    options: [`--basedir=${tree}/usr`, `--plugin-dir=${tree}/usr/lib/mysql/plugin`, `--lc-messages-dir=${share}`],
    /** What makes a new data directory, with a root that needs no password. */
    bootstrap: ["CREATE DATABASE mysql;", "USE mysql;", "SET @auth_root_socket=NULL;", ...scripts].join("\n"),
  };
}
