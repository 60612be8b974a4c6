import type { Logger } from "../../util/logger.js";
import type { ListenAddress } from "../service/monitor.js";

export interface PageOptions {
  /** By default 127.0.0.1:9878, or a free port if that is taken. */
  listen?: ListenAddress;
  /** The time zone in which times are shown. By default, UTC. */
  tz?: string;
  notices?: Logger;
  /** Told the page's address, which holds its token. */
  onListening(url: string): void;
}
