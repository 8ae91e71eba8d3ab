import { quote } from '../../shared/formats/quote.js';
import type { Change } from '../../shared/ports/sink.js';
import { computationOf, type Plan } from '../../shared/query/plan.js';

const MOST_ROWS_CHECKED = 20_000;

/** What in a final result table hints at a mistake in the query or its data. */
export function notesOn(plan: Plan, changes: readonly Change[]): string[] {
  const computation = computationOf(plan);
  // SQL has checked its names, and its rows have other fields than the operator's.
  if (!computation || changes.length === 0 || plan.resultSteps.some((step) => 'isPure' in step)) return [];
  const aggregates = computation.kind === 'aggregate' ? Object.entries(computation.aggregates) : [];
  const columns = [
    ...computation.keys.map((key) => ({ name: key, field: key })),
    ...aggregates.map(([name, { field }]) => ({ name, field })),
  ];
  return [...columns.flatMap((column) => alwaysNull(column, changes)), ...lookalikeKeys(computation.keys, changes)];
}

/** No compiler has checked the query, so a misspelt field is just one that no row has. */
function alwaysNull(
  { name, field }: { name: string; field: string | undefined },
  changes: readonly Change[],
): string[] {
  if (field === undefined || changes.some(({ row }) => row[name] !== null)) return [];
  return [`Note: ${name} is null in every row. Check that the schema and the input have the field ${quote(field)}.`];
}

/** A note for each key field with values that a person would take for the same, and that are counted apart. */
function lookalikeKeys(fields: readonly string[], changes: readonly Change[]): string[] {
  return fields.flatMap((field) => {
    const spellings = new Map<string, string>();
    for (const key of new Set(changes.slice(0, MOST_ROWS_CHECKED).map(({ row }) => row[field]))) {
      if (typeof key !== 'string') continue;
      const folded = key.normalize('NFKC').trim().toLowerCase().replace(/\.$/, '');
      const other = spellings.get(folded);
      if (other !== undefined) {
        return (
          `Note: ${field} has both ${quote(other)} and ${quote(key)}, which are counted apart. ` +
          'To join such keys, tidy them in the schema, as in z.string().trim().toLowerCase().'
        );
      }
      spellings.set(folded, key);
    }
    return [];
  });
}
