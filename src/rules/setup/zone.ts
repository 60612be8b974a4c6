import { FixedOffsetZone, IANAZone, type Zone } from "luxon";
import type { ZoneSample } from "../../model/setup.js";
import { MINUTE } from "../../util/time.js";

/** Many zones keep the same time. Of those, a reader knows these best. */
const WELL_KNOWN = [
  ...["UTC", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "Europe/Moscow", "America/New_York"],
  ...["America/Chicago", "America/Denver", "America/Los_Angeles", "America/Sao_Paulo", "Asia/Kolkata"],
  ...["Asia/Shanghai", "Asia/Tokyo", "Australia/Sydney", "Pacific/Auckland"],
];

export interface LogZone {
  name: string;
  /** `matched` is one of the zones that agree with the server. `offset` is only its present offset, as none does. */
  source: "given" | "machine" | "matched" | "offset";
  agrees: boolean;
}

function agrees(zone: Zone, samples: readonly ZoneSample[]): boolean {
  return samples.length > 0 && samples.every(({ time, offset }) => zone.offset(time) * MINUTE === offset);
}

/**
 * The zone of a server's logs. Its own name for it, such as CET or IST, fits several, so its offsets decide. `samples`
 * begins with the newest. `machine` is the zone of its machine, if that is this one.
 */
export function zoneOfLogs(samples: readonly ZoneSample[], known: { given?: Zone; machine?: string }): LogZone {
  const { given, machine } = known;
  if (given) return { name: given.name, source: "given", agrees: agrees(given, samples) };
  const fits = (name: string) => agrees(IANAZone.create(name), samples);
  if (machine !== undefined && fits(machine)) return { name: machine, source: "machine", agrees: true };
  const name = WELL_KNOWN.find(fits) ?? Intl.supportedValuesOf("timeZone").find(fits);
  if (name !== undefined) return { name, source: "matched", agrees: true };
  const fixed = FixedOffsetZone.instance((samples[0]?.offset ?? 0) / MINUTE);
  return { name: fixed.formatOffset(0, "short"), source: "offset", agrees: agrees(fixed, samples) };
}
