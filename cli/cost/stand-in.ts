import type { StandardSchemaV1 } from '@standard-schema/spec';
import { avg, eventHub, memorySink, stream, tumbling } from '../../shared/index.js';
import { allShards, type Plan } from '../../shared/query/plan.js';

interface Event {
  readonly time: Date;
  readonly key: string;
  readonly value: number;
}

const schema: StandardSchemaV1<unknown, Event> = {
  '~standard': {
    version: 1,
    vendor: 'tidemark',
    validate: (body) => ({ value: { ...(body as Event), time: new Date((body as Event).time) } }),
  },
};

/**
 * No events can be made up for the user's own schema and filters. The calls to storage depend on the sources, shards,
 * mode and trigger interval, and hardly on the operators, so a plain window with the same of those stands in.
 */
export function standInFor(plan: Plan): Plan {
  const { sources, mode, triggerMs } = plan;
  const [first, ...others] = sources.map((_, at) =>
    stream(eventHub(`hub${at}`, { schema })).withWatermark('time', '10 seconds'),
  );
  return others
    .reduce((all, each) => all.union(each), first)
    .groupBy('key')
    .window(tumbling('1 minute'))
    .aggregate({ mean: avg('value') })
    .writeTo(memorySink(), {
      name: 'stand-in',
      mode: mode === 'append' ? 'append' : 'update',
      shards: allShards(plan),
      trigger: `${Math.min(triggerMs, 60_000)} milliseconds`,
    }).plan;
}
