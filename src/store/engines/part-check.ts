/** The parts that fail ClickHouse's check. `ask` must not be read-only. */
export async function failingParts(
  ask: (sql: string) => Promise<{ part_path: string; is_passed: number }[]>,
  table: string,
  part: string | undefined,
): Promise<string[]> {
  const which = part === undefined ? "" : `PART ${partLiteral(part)}`;
  const rows = await ask(`CHECK TABLE ${table} ${which} SETTINGS check_query_single_value_result = 0`);
  return rows.filter(({ is_passed }) => !is_passed).map(({ part_path }) => part_path);
}

/** ClickHouse takes no parameter in this place. */
export function partLiteral(part: string): string {
  if (!/^[\w-]+$/.test(part)) throw new Error(`${part} is not the name of a part.`);
  return `'${part}'`;
}
