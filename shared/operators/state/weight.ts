/** About this many fields or elements take the memory of one group. */
const MEMBERS_PER_ENTRY = 8;
const BYTES_PER_MEMBER = 16;

/** The entries that a value of the query's own counts as, beyond the one that holds it. */
export function extraEntriesIn(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  let members = 0;
  // A set visits what is added on the way, and each object once.
  const objects = new Set<object>().add(value);
  const count = (member: unknown): void => {
    members += typeof member === 'string' ? 1 + Math.floor(member.length / BYTES_PER_MEMBER) : 1;
    if (typeof member === 'object' && member !== null) objects.add(member);
  };
  for (const each of objects) {
    if (ArrayBuffer.isView(each) || each instanceof ArrayBuffer) members += each.byteLength / BYTES_PER_MEMBER;
    else if (each instanceof Map) each.forEach((member, key) => [key, member].forEach(count));
    else (each instanceof Set ? each : Object.values(each)).forEach(count);
  }
  return Math.floor(members / MEMBERS_PER_ENTRY);
}
