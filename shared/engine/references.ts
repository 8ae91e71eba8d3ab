import { JoinTable } from '../operators/graph/join-table.js';
import type { JoinTables } from '../operators/graph/steps.js';
import type { LoadReference, Reference } from '../ports/reference.js';
import { joinsOf, type NamedSource, type Plan, stepsFrom } from '../query/plan.js';
import type { JoinStep, Row, Step } from '../query/steps.js';
import { all, Cached } from '../tasks/concurrency.js';
import type { Ports } from './runtime.js';

/** A query's reference data. When a refresh fails the batch waits, rather than join with rows that may be wrong. */
export class References {
  private readonly tables: ReadonlyMap<Step, Cached<[JoinStep, JoinTable]>>;

  constructor(
    private readonly plan: Plan,
    { environment, clock, referenceRows }: Pick<Ports, 'environment' | 'clock' | 'referenceRows'>,
  ) {
    const rowsOf: LoadReference = async (reference) =>
      (referenceRows?.(reference as Reference<Row>) as never) ?? (await reference.load(environment, rowsOf));
    const load = async (join: JoinStep): Promise<[JoinStep, JoinTable]> => [
      join,
      new JoinTable(join, await rowsOf(join.reference)),
    ];
    this.tables = new Map(
      joinsOf(plan).map((join) => [join, new Cached(clock, join.reference.refreshMs, () => load(join))]),
    );
  }

  /** For the steps that Log runs on a source's events, or with no source those that Apply runs. */
  async tablesFor(source?: NamedSource): Promise<JoinTables> {
    const steps = this.tables.size === 0 ? [] : stepsFrom(this.plan, source);
    return new Map(await all(steps.flatMap((step) => this.tables.get(step)?.get() ?? [])));
  }
}
