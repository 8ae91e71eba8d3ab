import { inParallel } from '../../tasks/concurrency.js';
import type { Generation } from '../generation.js';
import { partitionsIn } from '../storage/heads.js';
import type { Journal } from '../storage/journal.js';

/**
 * A journal that holds dead letters: a partition's log for those of Log, a shard's for those of Apply, or the inherited
 * one.
 */
export interface Home {
  /** `p` and the partition, `s` and the shard, or `INHERITED`. */
  readonly name: string;
  readonly journal: Journal<unknown>;
  /** The partition that all its letters came from, if there is only one. */
  readonly partition?: string;
  /** How Log counted the events of its letters: as late or rejected, as accepted, or in this generation not at all. */
  readonly counted: 'reason' | 'accepted' | 'never';
  /**
   * A letter is processed again by its partition's Log, so that is where the mark on it is committed: in a record of
   * this kind, with the number of the letter's record.
   */
  readonly markKind: string;
}

/** The record that holds a letter, and its index there. */
export interface Address {
  readonly home: Home;
  readonly number: number;
  readonly index: number;
}

const INHERITED = 'old';

export function homeOf(generation: Generation, name: string): Home | undefined {
  if (name === INHERITED) return { name, journal: generation.inherited, counted: 'never', markKind: `retried-${name}` };
  if (name.startsWith('p')) {
    const partition = name
      .slice(1)
      .replace(/_([0-9a-f]+)_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
    return { name, journal: generation.log(partition).journal, partition, counted: 'reason', markKind: 'retried' };
  }
  const journal = generation.shards.find((shard) => `s${shard.journal.shard}` === name)?.journal;
  return journal && { name, journal, counted: 'accepted', markKind: `retried-${journal.shard}` };
}

export function homesOf(
  generation: Generation,
  partitions: readonly string[],
  { mayInherit = generation.control.replay !== undefined } = {},
): Home[] {
  const names = [
    ...partitions.map((partition) => `p${asWord(partition)}`),
    ...generation.shards.map((_, shard) => `s${shard}`),
    ...(mayInherit ? [INHERITED] : []),
  ];
  return names.map((name) => homeOf(generation, name)!);
}

/** A source's name can hold anything, and an id goes into paths and commands. */
function asWord(partition: string): string {
  return partition.replace(/[^a-z0-9]/gi, (character) => `_${character.charCodeAt(0).toString(16)}_`);
}

/** The partitions that the shards have cursors for. It reads their heads. */
export async function knownPartitions({ shards }: Generation): Promise<string[]> {
  const heads = await inParallel(shards, ({ journal }) => journal.refresh());
  return partitionsIn(heads.map(({ value }) => value));
}

export function idOf(generation: Generation, { home, number, index }: Address): string {
  return `${generation.id.generation}-${home.name}-${number}-${index}`;
}

export function addressOf(generation: Generation, id: string): Address | undefined {
  const match = /^(\d+)-([a-z]\w{1,4000})-(\d{1,15})-(\d{1,9})$/.exec(id);
  const home = match && Number(match[1]) === generation.id.generation ? homeOf(generation, match[2]) : undefined;
  return home ? { home, number: Number(match![3]), index: Number(match![4]) } : undefined;
}
