// Programs that compiled against the first release.
import { count, eventHub, type Grouping, type Results, stream } from 'tidemark';
import { z } from 'zod';

const events = stream(eventHub('events', { schema: z.object({ device: z.string() }) }));
const counts = events.groupBy('device').aggregate({ n: count() });

export const fewerFields: Results<{ n: number }, 'update'> = counts;
export const anyRows: Results<unknown, 'update'> = counts;
// @ts-expect-error The rows have no such field.
export const moreFields: Results<{ device: string; n: number; site: string }, 'update'> = counts;

export function counted<Row, Keys extends keyof Row>(groups: Grouping<Row, 'watermark', Keys>) {
  return groups.aggregate({ n: count() });
}
