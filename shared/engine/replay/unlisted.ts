import { keyReader } from '../../operators/key.js';
import { canLoseRows } from '../../operators/output/emitter.js';
import { groupId } from '../../operators/output/group-id.js';
import type { WrittenRow } from '../../operators/output/output.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { ResultRow } from '../../ports/sink.js';
import { computationOf } from '../../query/plan.js';
import { formatTime, MAX_TIME } from '../../query/time.js';
import { SinkError } from '../errors.js';
import type { Runtime } from '../runtime.js';
import type { ControlHead } from '../storage/layout.js';

/** Whether the sink can stand in for a ledger that was not kept: it can be read, and its rows show their ids. */
export function canListRows({ plan, sink, geometry }: Runtime): boolean {
  return (
    sink.read !== undefined &&
    computationOf(plan) !== undefined &&
    geometry.windows !== undefined &&
    plan.resultSteps.every(({ kind }) => kind === 'filter')
  );
}

/** Whether a replay ends by reading the sink, to find the rows that it must remove. */
export function searchesSink(runtime: Runtime, { hasLedger }: Pick<ControlHead, 'hasLedger'>): boolean {
  return !hasLedger && canLoseRows(runtime.plan) && canListRows(runtime);
}

/** Rows that start before this may be of another source, since format 1 and a wipe leave no trace of one. */
export function sourceSinceMs(control: Pick<ControlHead, 'sourceSinceMs' | 'beganMs'>): number {
  return control.sourceSinceMs ?? control.beganMs;
}

/** The sink's rows with the latest starts in a range. It gives all the rows of each start that it gives. */
export async function listRows({ plan, sink }: Runtime, fromMs: number, endMs: number): Promise<WrittenRow[]> {
  const keyOf = keyReader(computationOf(plan)!.keys);
  const range = { from: formatTime(fromMs) ?? '0', toExclusive: endMs === MAX_TIME ? undefined : formatTime(endMs)! };
  const found: WrittenRow[] = [];
  let continuation: string | undefined;
  do {
    const page = await sink.read!({ query: plan.name, ...range, limit: BUDGETS.pageKeys, continuation }).catch(
      (error: unknown) => {
        throw new SinkError(plan.sink.label, error);
      },
    );
    for (const row of page.rows) {
      const startMs = Date.parse(row.windowStart as string);
      if (found.length >= BUDGETS.pageKeys && startMs < found.at(-1)![2]) return found;
      const id = idOf(row, startMs, keyOf);
      if (id !== undefined) found.push([id, JSON.stringify(row), startMs]);
    }
    ({ continuation } = page);
  } while (continuation !== undefined);
  return found;
}

function idOf(row: ResultRow, startMs: number, keyOf: ReturnType<typeof keyReader>): string | undefined {
  try {
    return Number.isNaN(startMs) ? undefined : groupId({ startMs, endMs: startMs }, keyOf(row));
  } catch {
    // An earlier version of the query wrote it, with other fields.
    return undefined;
  }
}
