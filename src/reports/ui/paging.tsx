import { numeral } from "../../util/wording.js";
import type { Address } from "./address.js";

export const PAGE_SIZE = 100;
const LAST_PAGE = 10_000_000;

/** How many rows come before the page that an address names. */
export function skippedBy(address: Address): number {
  return (Math.min(Math.max(address.number("page") ?? 1, 1), LAST_PAGE) - 1) * PAGE_SIZE;
}

export function pageOf<Row>(rows: readonly Row[], address: Address): Row[] {
  return rows.slice(skippedBy(address), skippedBy(address) + PAGE_SIZE);
}

export function Pages({ address, hasMore }: { address: Address; hasMore: boolean }) {
  const page = skippedBy(address) / PAGE_SIZE + 1;
  if (page === 1 && !hasMore) return null;
  return (
    <p class="links">
      {page > 1 && <a href={address.with({ page: page - 1 })}>Previous page</a>}
      <span>Page {numeral(page)}</span>
      {hasMore && <a href={address.with({ page: page + 1 })}>Next page</a>}
    </p>
  );
}
