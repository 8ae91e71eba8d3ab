import type { OutputMode } from '../../ports/sink.js';
import type { Row } from '../../query/steps.js';
import { copyToStore } from '../copy.js';
import type { Item } from '../item.js';
import type { Key } from '../key.js';
import type { Turn } from '../operator.js';
import { groupId } from '../output/group-id.js';

/** One call of a state handler. */
export interface Occasion {
  readonly key: Key;
  readonly id: string;
  readonly timeMs: number;
  /** The row that it was called with. */
  readonly cause: Item | undefined;
  /** The key has emitted no row since its state began. Known only with `needsFirst`. */
  readonly isFirst: boolean;
}

/** Where the rows of custom state go. */
export interface KeyOutput {
  readonly needsFirst: boolean;
  /** Takes all of a call's rows, or throws and takes none. */
  write(turn: Turn, occasion: Occasion, rows: readonly Row[]): void;
  /** Call it when a replay ends. */
  sendAll(turn: Turn): void;
  /** Call it when a key's state is gone. */
  forget(turn: Turn, key: Key): void;
}

/** Hands them to the next operators. In update mode a key has one changing row, which outlasts its state. */
export class KeyForwarder implements KeyOutput {
  readonly needsFirst = false;

  constructor(private readonly mode: OutputMode) {}

  write({ outlet }: Turn, { key, id, timeMs, cause }: Occasion, rows: readonly Row[]): void {
    const emitted = rows.map((row, at) => ({ id: `${id}:${at}`, row: copyToStore(row), timeMs, cause }));
    if (this.mode === 'update') {
      const keyId = groupId(undefined, key);
      return void (emitted.length > 0 && outlet.replace(keyId, { ...emitted.at(-1)!, id: keyId, timeMs: NaN }));
    }
    for (const items of emitted.map((row) => outlet.route(outlet.itemOf(row), rows.length > 1))) outlet.send(items);
  }

  sendAll(): void {}

  forget(): void {}
}
