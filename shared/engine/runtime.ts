import { createOperator } from '../operators/create-operator.js';
import { type Geometry, geometryOf } from '../operators/geometry.js';
import { JoinTable } from '../operators/join-table.js';
import type { Operator } from '../operators/operator.js';
import type { JoinTables } from '../operators/steps.js';
import type { Clock, Random } from '../ports/clock.js';
import type { Environment } from '../ports/environment.js';
import type { SinkWriter } from '../ports/sink.js';
import type { SourceLog, Topology } from '../ports/source.js';
import type { Store } from '../ports/store.js';
import { type JoinStep, joinsOf, type Plan, type Step } from '../query/plan.js';
import { all, Cached } from '../tasks/concurrency.js';

/** All that the engine knows of the world. */
export interface Ports {
  readonly store: Store;
  readonly source: SourceLog;
  readonly sink: SinkWriter;
  /** For loading reference data. */
  readonly environment: Environment;
  readonly clock: Clock;
  readonly random: Random;
  /** Takes secrets out of an error's text before it is stored. */
  readonly redact?: (text: string) => string;
  /** False where the clock need not move between batches, so that no wait for the rest of a history would end. */
  readonly waitsForHistory?: boolean;
}

/** How old an instance lets its view of the control row and of the source's partitions get. */
export const VIEW_MAX_AGE_MS = 1000;

/** What the parts of one query's engine share. */
export interface Runtime extends Ports {
  readonly plan: Plan;
  readonly operator: Operator;
  readonly geometry: Geometry;
  readonly topology: Cached<Topology>;
  readonly references: References;
}

export function createRuntime(plan: Plan, ports: Ports): Runtime {
  return {
    ...ports,
    plan,
    operator: createOperator(plan),
    geometry: geometryOf(plan),
    topology: new Cached(ports.clock, VIEW_MAX_AGE_MS, () => ports.source.topology()),
    references: new References(plan, ports.environment, ports.clock),
  };
}

/** A query's reference data. When a refresh fails the batch waits, rather than join with rows that may be wrong. */
export class References {
  private readonly tables: ReadonlyMap<Step, Cached<[JoinStep, JoinTable]>>;

  constructor(plan: Plan, environment: Environment, clock: Clock) {
    const load = async (join: JoinStep): Promise<[JoinStep, JoinTable]> => [
      join,
      new JoinTable(join, await join.reference.load(environment)),
    ];
    this.tables = new Map(
      joinsOf(plan).map((join) => [join, new Cached(clock, join.reference.refreshMs, () => load(join))]),
    );
  }

  async tablesFor(steps: readonly Step[] = []): Promise<JoinTables> {
    return new Map(await all(steps.flatMap((step) => this.tables.get(step)?.get() ?? [])));
  }
}
