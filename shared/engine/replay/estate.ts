import { unlessDamaged } from '../../codec/envelope.js';
import { inParallel } from '../../tasks/concurrency.js';
import { type Home, homesOf } from '../dead-letters/homes.js';
import { Generation } from '../generation.js';
import { type Head, Journal } from '../storage/journal.js';
import { DEAD, type InheritedHead, type ShardHead } from '../storage/layout.js';

/** What a retired generation leaves behind: dead letters, and a ledger of the rows that it wrote. */
export interface Estate {
  readonly generation: Generation;
  readonly partitions: readonly string[];
  /** Its positions are positions in the source that the current generation reads. */
  readonly isOfSameSource: boolean;
}

/** The estates that a generation has yet to go through, and how far it and those before it have come. */
export interface Inheritance {
  readonly head: Head<InheritedHead>;
  readonly estates: readonly Estate[];
  /** The number of the last record that has been gone through, for a name that `progressName` gives. */
  readonly done: Readonly<Record<string, number>>;
}

export const NOTHING_INHERITED: InheritedHead = { letters: 0, done: {} };

export function progressName({ id }: Generation, home: Home, kind = DEAD): string {
  return `${id.generation}-${home.name}-${kind}`;
}

/** Undefined if there is nothing left to inherit. A reset that follows an unfinished replay inherits from both. */
export async function readInheritance(current: Generation): Promise<Inheritance | undefined> {
  const { control, runtime } = current;
  if (!control.replay) return undefined;
  const head = (await current.inherited.head()) ?? Journal.empty(NOTHING_INHERITED);
  if (head.value.isComplete) return undefined;

  const estates: Estate[] = [];
  const done = { ...head.value.done };
  for (const old of control.retired.toReversed()) {
    const starts = Object.fromEntries(old.partitions.map((partition) => [partition, 0]));
    const generation = new Generation(runtime, { ...control, ...old, starts, replay: undefined });
    const heads = await inParallel(generation.shards, ({ journal }) =>
      unlessDamaged<Head<ShardHead> | undefined>(journal.head()),
    );
    const added = heads.flatMap((each) => Object.keys(each?.value.cursors ?? {}));
    const isOfSameSource = old.source === sourceOf(control);
    estates.push({ generation, partitions: [...new Set([...old.partitions, ...added])], isOfSameSource });
    const inherited = old.replays ? await unlessDamaged(generation.inherited.head()) : undefined;
    if (!old.replays || inherited?.value.isComplete) break;
    for (const [name, number] of Object.entries(inherited?.value.done ?? {}))
      done[name] = Math.max(number, done[name] ?? 0);
  }
  return { head, estates, done };
}

export function homesIn({ generation, partitions }: Estate): Home[] {
  return homesOf(generation, partitions, { mayInherit: true });
}

export function sourceOf({ shape, sourceIdentity }: Pick<Generation['control'], 'shape' | 'sourceIdentity'>): string {
  return `${shape.source} ${sourceIdentity}`;
}
