import { expect, test } from "vitest";
import { loginOfConnect, loginOfMessage } from "../../src/parsers/logins.js";

test.each([
  "Operation CREATE USER failed for 'app'@'h'",
  "The user specified as a definer ('app'@'h') does not exist",
  "The plugin 'x' used to authenticate user 'app'@'h' is not loaded. Nobody can currently login using this account.",
  "Found invalid password for user: 'app'@'h'; Ignoring user",
  "WSREP: Accès refusé pour l'utilisateur: 'app'@'h' (mot de passe: OUI)",
  "Event Scheduler: [app@h][shop.e] Accès refusé pour l'utilisateur: 'app'@'h'",
  "'app'@'h'",
])("%s is no refused login", (message) => {
  expect(loginOfMessage(message)).toBeUndefined();
});

test("a name may hold quotes in any language", () => {
  const message = "Accès refusé pour l'utilisateur: 'o'@'x' (mot de passe: NON)'@'192.0.2.1' (mot de passe: OUI)";
  expect(loginOfMessage(message)).toMatchObject({ user: "o'@'x' (mot de passe: NON)", host: "192.0.2.1" });
});

test.each(["x 'root'@'h' y", "x 'root'@'h' '"])("the login of %s does not pass for a refusal of another", (user) => {
  expect(loginOfConnect(`${user}@localhost on ' using Socket`)).toEqual({ user, host: "localhost", database: "'" });
});
