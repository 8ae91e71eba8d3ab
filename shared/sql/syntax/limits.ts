/** What keeps any text quick to accept or refuse, and within the call stack. docs/sql.md states them. */
export const LIMITS = {
  characters: 100_000,
  /** Brackets, subqueries and operators inside each other. */
  nesting: 200,
  /** Tables, joins and selects, once every use of a WITH name is written out. */
  relations: 300,
  /** Roughly the characters of the whole query, once its stars, aliases and WITH names are written out. */
  writtenOut: 1_000_000,
} as const;
