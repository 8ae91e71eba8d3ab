import type { Dedupe, Plan } from '../query/plan.js';
import { MAX_TIME } from '../query/time.js';
import { type Letter, letterForItem } from './dead-letter.js';
import { DedupeOrder } from './dedupe-order.js';
import { geometryOf } from './geometry.js';
import type { Item } from './item.js';
import { keyReader } from './key.js';
import { collectItems, detach, itemsIn } from './logged-items.js';
import type { Operator } from './operator.js';
import { StepRunner } from './steps.js';

const CHANGED_GROUP =
  "A step after dropDuplicates changed the row's group key, and its group may be in another shard. " +
  'Move that step before dropDuplicates, or use one shard.';

/** Drops repeated rows, and hands the rest through the later steps to the query's computation, all in Apply. */
export function dropDuplicates(plan: Plan, { fields, withinWatermark, steps }: Dedupe, next: Operator): Operator {
  const keyOf = keyReader(fields);
  // With several shards, the builder has made sure that a row's duplicates have its group key.
  const groupOf = plan.shards > 1 && plan.computation ? keyReader(plan.computation.keys) : undefined;
  const shardKeyOf = groupOf ?? keyOf;
  const delayMs = plan.watermark?.delayMs ?? 0;
  return {
    waitsForWatermark: next.waitsForWatermark,
    isLate: (timeMs, promiseMs) => (withinWatermark && timeMs <= promiseMs) || next.isLate(timeMs, promiseMs),
    closingTime: (latestMs) => next.closingTime(latestMs),
    admit(item) {
      item.key = keyOf(item.row);
      detach(item, plan.source.reader);
    },
    shardKey: (item) => shardKeyOf(item.row),
    collect: collectItems,
    open(state) {
      const seen = state.keyed<number>('seen', (forgetMs) => forgetMs);
      const order = new DedupeOrder(state, delayMs, withinWatermark ? geometryOf(plan).duplicatesApartMs : Infinity);
      const applier = next.open(state);
      return {
        apply(segments, turn) {
          const runner = new StepRunner(steps, turn.tables, next);
          const collector = next.collect();
          const passed: Item[] = [];
          for (const [item, liveWatermarkMs] of order.take(itemsIn(segments), turn)) {
            const forgetMs = seen.get(item.key);
            if (forgetMs !== undefined && !(forgetMs <= liveWatermarkMs && forgetMs < item.timeMs)) {
              turn.output.duplicates++;
              continue;
            }
            // Whichever of the duplicates comes first, its rows get the same ids.
            const id = JSON.stringify(withinWatermark ? [item.key, item.timeMs] : [item.key]);
            let rows;
            try {
              const group = groupOf?.(item.row);
              rows = runner.run({ ...item, id, index: 0, ...(item.index > 0 && { earlierIndex: item.index }) });
              if (groupOf && rows.some((row) => next.shardKey(row) !== group)) throw new Error(CHANGED_GROUP);
            } catch (error) {
              // Its key is not remembered, so that the row can be processed again.
              turn.output.letters.push(letterForItem(item, error));
              continue;
            }
            if (!turn.isSettled?.(item)) for (const row of rows) collector.add(row);
            seen.set(item.key, withinWatermark ? item.timeMs + delayMs : MAX_TIME);
            passed.push(item);
          }
          seen.takeDue(turn.watermarkMs);
          const { letters } = turn.output;
          const lettersBefore = letters.length;
          const reachedMs = applier.apply(collector.segment(), turn);
          // The same goes for a row that a state handler threw on. With a watermark, that row is late by now.
          if (!plan.watermark) for (const { key } of retriable(passed, letters.slice(lettersBefore))) seen.delete(key);
          return reachedMs;
        },
        dueMs: (watermarkMs) => applier.dueMs(watermarkMs),
        lastDueMs: applier.lastDueMs?.bind(applier),
        openFromMs: applier.openFromMs?.bind(applier),
        emitTable: applier.emitTable?.bind(applier),
      };
    },
  };
}

/** The items that these letters could send again. */
function retriable(items: readonly Item[], letters: readonly Letter[]): Item[] {
  if (letters.length === 0) return [];
  const placeOf = ({ partition, event, element }: NonNullable<Letter['origin']>): string =>
    `${partition}:${event.sequenceNumber}:${element}`;
  const places = new Set(letters.flatMap(({ origin, canRetry }) => (origin && canRetry ? placeOf(origin) : [])));
  return items.filter((item) => places.has(placeOf(item)));
}
