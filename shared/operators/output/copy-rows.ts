import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { idOf } from '../item.js';
import type { Operator } from '../operator.js';
import { toJson } from './output.js';

/** A query with no computation: each row is a result row. A segment holds their ids and their JSON. */
export function copyRows(): Operator {
  return {
    waitsForWatermark: false,
    closingTime: () => MIN_TIME,
    inlets: [
      {
        isLate: () => false,
        admit(item) {
          // Such rows are never grouped, so the key is free to carry the row's JSON.
          item.key = toJson(item.row);
        },
        shardKey: (item) => item.partition,
        collect() {
          const columns: [ids: string[], rows: unknown[]] = [[], []];
          return {
            add(item) {
              columns[0].push(idOf(item));
              columns[1].push(item.key);
            },
            segment: () => [{ header: null, columns }],
          };
        },
      },
    ],
    open: () => ({
      apply(segments, turn) {
        for (const { columns } of segments) {
          const [ids, rows] = columns as string[][];
          ids.forEach((id, at) => turn.output.addRow(id, rows[at]));
        }
        return turn.watermarkMs;
      },
      dueMs: () => MAX_TIME,
    }),
  };
}
