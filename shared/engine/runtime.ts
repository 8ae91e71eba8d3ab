import { type Geometry, geometryOf } from '../operators/graph/geometry.js';
import { Graph } from '../operators/graph/graph.js';
import type { Clock, Random } from '../ports/clock.js';
import type { Environment } from '../ports/environment.js';
import type { Reference } from '../ports/reference.js';
import type { SinkWriter } from '../ports/sink.js';
import type { SourceLog, Topology } from '../ports/source.js';
import type { Store } from '../ports/store.js';
import type { Plan } from '../query/plan.js';
import type { Row } from '../query/steps.js';
import { Cached } from '../tasks/concurrency.js';
import { Tap } from './deliver/tap.js';
import { References } from './references.js';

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
  /** Stands in for loading reference data, where it gives rows. */
  readonly referenceRows?: (reference: Reference<Row>) => readonly Row[] | undefined;
  /** False where the clock need not move between batches, so that no wait for the rest of a history would end. */
  readonly waitsForHistory?: boolean;
  /** How long the host may hold events back to fill a batch. An event that has waited no longer is not overdue. */
  readonly hostWaitMs?: number;
}

/** How old an instance lets its view of the control row and of the source's partitions get. */
export const VIEW_MAX_AGE_MS = 1000;

/** What the parts of one query's engine share. */
export interface Runtime extends Ports {
  readonly hostWaitMs: number;
  readonly plan: Plan;
  readonly graph: Graph;
  readonly geometry: Geometry;
  readonly topology: Cached<Topology>;
  readonly references: References;
  readonly tap: Tap;
}

export function createRuntime(plan: Plan, ports: Ports): Runtime {
  return {
    ...ports,
    hostWaitMs: ports.hostWaitMs ?? 0,
    plan,
    graph: new Graph(plan),
    geometry: geometryOf(plan),
    topology: new Cached(ports.clock, VIEW_MAX_AGE_MS, () => ports.source.topology()),
    references: new References(plan, ports),
    tap: new Tap(ports.store, ports.clock, plan.name),
  };
}
