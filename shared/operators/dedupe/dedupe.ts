import { branchesOf, type Dedupe, isNode } from '../../query/graph.js';
import { computationOf, delayOf, hasWatermark } from '../../query/plan.js';
import { MAX_TIME, MIN_TIME, shifted } from '../../query/time.js';
import { type Letter, letterForItem } from '../dead-letter.js';
import { earliestIn, type Item, siblingOf } from '../item.js';
import { keyReader } from '../key.js';
import { collectDetached, detach, itemsIn } from '../logged-items.js';
import type { Operator, Setting } from '../operator.js';
import { DedupeOrder } from './dedupe-order.js';

const CHANGED_GROUP =
  "A step after dropDuplicates changed the row's group key, and its group may be in another shard. " +
  'Move that step before dropDuplicates, or use one shard.';

/** Drops repeated rows. In a simple query it shares its shard with the computation after it. */
export function dropDuplicates({ plan }: Setting, node: Dedupe): Operator {
  const { withinWatermark } = node;
  const keyOf = keyReader(node.keys);
  const next = plan.isSimple && plan.shards > 1 ? computationOf(plan) : undefined;
  const groupOf = next && keyReader(next.keys);
  const delayMs = delayOf(plan, node);
  const isOrdered = plan.isSimple || node.inputs[0].timing === 'watermark';
  // An operator's row can lie at the very watermark, and must still meet a value that is remembered until then.
  const waitMs = branchesOf(node).some(({ from }) => isNode(from)) ? 1 : 0;
  const suffix = plan.isSimple ? '' : `@${plan.nodes.indexOf(node)}`;
  return {
    waitsForWatermark: false,
    closingTime: () => MIN_TIME,
    inlets: [
      {
        isLate: (timeMs, watermarkMs) => withinWatermark && timeMs <= watermarkMs,
        admit(item) {
          item.key = keyOf(item.row);
          detach(item, plan);
        },
        shardKey: groupOf && ((item) => groupOf(item.row)),
        collect: collectDetached,
      },
    ],
    open(state) {
      const seen = state.keyed<number>('seen', (forgetMs) => forgetMs);
      const order = new DedupeOrder(state, delayMs, withinWatermark ? 2 * delayMs : Infinity);
      let passed: Item[] = [];
      return {
        apply(segments, turn) {
          passed = [];
          const timed = order.take(itemsIn(segments), isOrdered ? turn : { ...turn, order: undefined });
          for (const [item, liveWatermarkMs] of timed) {
            const forgetMs = seen.get(item.key);
            if (forgetMs !== undefined && !(forgetMs <= liveWatermarkMs && forgetMs < item.timeMs)) {
              turn.output.duplicates++;
              continue;
            }
            // Whichever of the duplicates comes first, its rows get the same ids.
            const id = JSON.stringify(withinWatermark ? [item.key, item.timeMs] : [item.key]) + suffix;
            // Further on in a graph nothing could take the key out of `seen`, and a retry would pass for a duplicate.
            const hasSiblings = item.hasSiblings || !plan.isSimple;
            let rows;
            try {
              const group = groupOf?.(item.row);
              const first = Object.assign(siblingOf(item), { id, hasSiblings, index: 0 });
              if (item.index > 0) first.earlierIndex = item.index;
              rows = turn.outlet.route(first);
              if (groupOf && rows.some((row) => row.key !== group)) throw new Error(CHANGED_GROUP);
            } catch (error) {
              // Its key is not remembered, so that the row can be processed again.
              turn.output.letters.push(letterForItem(item, error));
              continue;
            }
            if (!turn.isSettled?.(item)) turn.outlet.send(rows);
            seen.set(item.key, withinWatermark ? item.timeMs + delayMs : MAX_TIME);
            passed.push(item);
          }
          seen.takeDue(shifted(turn.watermarkMs, -waitMs));
          return turn.watermarkMs;
        },
        // Forgets the key of a row that a state handler threw on, so that a retry is not taken for a duplicate.
        // With a watermark that row is late by now, and cannot be retried.
        afterTurn(letters) {
          if (plan.isSimple && !hasWatermark(plan)) for (const { key } of retriable(passed, letters)) seen.delete(key);
          passed = [];
        },
        dueMs: () => MAX_TIME,
        heldFromMs: (column) => (column === 0 ? MAX_TIME : earliestIn(order.waiting(), column)),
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
