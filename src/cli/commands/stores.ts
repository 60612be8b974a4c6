import { printable } from "../../util/printable.js";
import { countOf } from "../../util/wording.js";
import type { Invocation } from "../invocation.js";
import { EXIT, print } from "../output/terminal.js";
import { describeProblems } from "../output/verification.js";
import { withRead, withStore } from "../with-store.js";

export async function migrate(invocation: Invocation): Promise<void> {
  await withStore(invocation, (store) => store.migrate());
  await print("The store's schema is up to date.\n");
}

export async function copy(invocation: Invocation, url: string): Promise<void> {
  await withRead(invocation, "copy", undefined, (source) =>
    withStore({ ...invocation, store: url, key: undefined }, async (target) => {
      await source.copyTo(target);
      for (const { server } of await source.evaluations()) {
        const { records, problems } = await target.verify({ server });
        if (problems.length > 0) process.exitCode = EXIT.checkFailed;
        const verdict = problems.length > 0 ? "the copy does not verify" : "the copy verifies";
        await print(
          `${printable(server)}: ${countOf(records, "record")}; ${verdict}.\n${describeProblems(problems, invocation.zone)}`,
        );
      }
    }),
  );
}
