import type { Reader } from '../../ports/reader.js';
import type { SourceEvent } from '../../ports/source.js';
import type { Plan } from '../../query/plan.js';
import type { Row } from '../../query/steps.js';
import { END_OF_INPUT, MIN_TIME } from '../../query/time.js';
import type { DirectRun } from './direct-run.js';
import { Future } from './look-ahead.js';

type Batches = AsyncGenerator<SourceEvent[], void>;

/**
 * The sources' batches, each with its source's place, for the caller to push. Sources come one after another, until the
 * run wants watermarks and `again` can read them anew. From then on, the one that is furthest behind comes first.
 */
export async function* inStep(
  run: DirectRun,
  plan: Plan,
  sources: readonly Batches[],
  again: ((source: number, reader: Reader<Row>) => Batches) | undefined,
): AsyncGenerator<[SourceEvent[], number]> {
  const lanes = sources.map((batches, at) => ({ at, batches, elements: 0, earliestMs: MIN_TIME, hasEnded: false }));
  let futures: Future[] | undefined;
  try {
    for (let open = lanes; open.length > 0; open = open.filter(({ hasEnded }) => !hasEnded)) {
      const lane = open.reduce((first, each) => (each.earliestMs < first.earliestMs ? each : first));
      const { done, value: events } = await lane.batches.next();
      if (done) lane.hasEnded = true;
      else yield [events, lane.at];
      for (const { part } of events ?? []) lane.elements += part?.elements.length ?? 0;

      if (!futures && again && run.wantsWatermarks) {
        futures = plan.sources.map((source) => new Future(plan, source));
        for (const [at, future] of futures.entries()) await future.learn(again(at, future.reader));
      }
      for (const each of futures ? lanes : []) {
        each.earliestMs = each.hasEnded ? END_OF_INPUT : futures![each.at].earliestAfter(each.elements);
        run.raiseWatermark(each.at, each.earliestMs);
      }
    }
  } finally {
    for (const { batches } of lanes) await batches.return();
  }
}
