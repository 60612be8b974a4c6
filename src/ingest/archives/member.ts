/** Where a file's bytes lie in an archive. */
export interface Member {
  name: string;
  start: number;
  size: number;
  /** A tar gives the time of the last change. */
  changedAt?: number;
  /** A zip packs and checks each file on its own. */
  zip?: { deflated: boolean; checksum: number };
}

export function isHiddenMember(name: string): boolean {
  return /(?:^|\/)(?:\.[^/.]|__MACOSX\/)/.test(name);
}
