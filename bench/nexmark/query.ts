import { z } from 'zod';
import { eventHub, memorySink, type Query, sql, stream, timestamp } from 'tidemark';
import { HIGHEST_LIMITS } from '../../shared/query/state-limits.js';
import type { NexmarkQuery } from './queries.js';

/** As in the peers' tables, everything but the event time can be null or missing. */
function struct(fields: Record<string, z.ZodType>): z.ZodType {
  return z.object(Object.fromEntries(Object.entries(fields).map(([name, type]) => [name, type.nullish()]))).nullish();
}

const [text, whole] = [z.string(), z.number().int()];

/** Each event has one of the three structs. */
// prettier-ignore
const schema = z.object({
  ts: timestamp(),
  person: struct({ id: whole, name: text, email: text, city: text, state: text, extra: text }),
  auction: struct({
    id: whole, item: text, description: text, initialBid: whole, reserve: whole, expires: timestamp(), seller: whole,
    category: whole, extra: text,
  }),
  bid: struct({ id: whole, auction: whole, bidder: whole, price: whole, channel: text, url: text, extra: text }),
});

/** A new query, which shares no cache with an earlier round's. Its own sink is never opened. */
export function buildQuery({ sql: statement, mode }: NexmarkQuery): Query {
  const events = stream(eventHub('events', { schema })).withWatermark('ts', '4 seconds');
  const side = Array.from({ length: 10_000 }, (_, slot) => ({ slot, label: `label-${slot}` }));
  const query = sql(statement, { events, side }).writeTo(memorySink(), { name: 'nexmark', mode, ...HIGHEST_LIMITS });
  // Over ten million events, those that keep rows or values for ever pass what one shard may store.
  const { maxStateEntries, maxStateBytes } = query.plan;
  return { ...query, plan: { ...query.plan, maxStateEntries: 3 * maxStateEntries, maxStateBytes: 3 * maxStateBytes } };
}
