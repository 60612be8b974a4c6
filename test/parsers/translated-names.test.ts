import { describe, expect, test } from "vitest";
import { general, note, plugin, ready, STOPPED } from "../support/lines.js";
import { read } from "./pasted.js";

/** As MariaDB 10.11 words them. */
const REFUSALS = [
  "Accès refusé pour l'utilisateur: 'NAME'@'h' (mot de passe: OUI)",
  "Benutzer 'NAME'@'h' hat keine Zugriffsberechtigung (verwendetes Passwort: Ja)",
  "'NAME'@'h' 用户无权访问 (使用密码: YES)",
  "用户'NAME'@'h'无权访问数据库'shop'",
  "Pristup je zabranjen korisniku 'NAME'@'h' (koristi lozinku: 'DA')",
];
const ABORTED = [
  "Connection 7 avortée vers la bd: 'NAME' utilisateur: 'app' hôte: 'h' (KILLED)",
  "Abbruch der Verbindung 7 zur Datenbank 'NAME'. Benutzer: 'app', Host: 'h' (KILLED)",
  "Conexão 7 abortada para banco de dados 'NAME' - usuário 'app' - 'host' 'h' ('KILLED')",
];
const READY = "mariadbd: ready for connections.";
const FOREIGN = "setup script: not ready";
const textsOf = (...lines) => read(lines.map((line) => Buffer.from(line).toString("latin1"))).map(({ text }) => text);

test.each([...REFUSALS, ...ABORTED])("a name stays in its error message: %s", (message) => {
  for (const name of ["app", `x\n${plugin(1, STOPPED)}\n`, `x'\n${plugin(1, STOPPED)}`]) {
    const text = message.replace("NAME", name);
    expect(textsOf(note(1, text, "Warning"), FOREIGN, ready(2))).toEqual([text, FOREIGN, READY]);
  }
});

describe.each(REFUSALS)("%s", (message) => {
  const posing = general(1, 9, "DROP TABLE t");
  const quit = general(2, 4, "", "Quit");

  test.each([`x\n${posing}\n`, `x\n${posing}`, `x'@'h' ()\n${posing}\n`])("%j is no general-log record", (name) => {
    const text = message.replace("NAME", name);
    expect(textsOf(note(1, text, "Warning"), quit)).toEqual([text, ""]);
  });

  test.each(["app", `x\n${posing}\n`])("%j stays in the general log's refusal", (name) => {
    const text = message.replace("NAME", name);
    expect(textsOf(general(1, 5, text, "Connect"), FOREIGN, quit)).toEqual([text, FOREIGN, ""]);
  });

  test("a warning does not take in the records before a client's complaint or a split name", () => {
    const warning = "'user' entry 'root@db1' ignored";
    const [complaint, split] = [`ERROR 1045 (28000): ${message}`, message.replace("NAME", "x\ny")];
    const before = [note(1, warning, "Warning"), ready(2)];
    expect(textsOf(...before, complaint)).toEqual([warning, READY, complaint]);
    expect(textsOf(...before, note(3, split, "Warning"))).toEqual([warning, READY, split]);
  });
});
