import { chromium } from "playwright-core";
import { findProgram } from "./mariadb-server.mjs";

export function launchChromium() {
  const args = ["--disable-background-networking", "--disable-component-update"];
  return chromium.launch({ executablePath: findProgram("chromium"), args });
}
