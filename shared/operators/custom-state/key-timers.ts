import { BUDGETS } from '../../ports/budgets.js';
import type { Key } from '../key.js';
import { type Domain, isOwn, type StoredTimer, type TimerChanges } from './key-context.js';
import { ListTable } from '../state/list-table.js';
import type { State } from '../state/state.js';

interface Mark {
  readonly domain: Domain;
  readonly atMs: number;
  /** Orders the timers of one time as they were set. */
  readonly rank: number;
}

type Listed = StoredTimer & Mark;

const DOMAINS: readonly Domain[] = ['eventTime', 'processingTime'];

/**
 * A key's entry holds its timers while they are few. Beyond that they are listed here, and the entry holds only the
 * first of each domain, so that a call costs the same however many there are.
 */
export class KeyTimers {
  private readonly listed: ListTable<Listed, Mark>;
  private readonly byName = new Map<Key, Map<string | null, Listed>>();

  constructor(state: State) {
    this.listed = state.add(
      new ListTable<Listed, Mark>('timers', {
        compare: (a, b) => (a.domain === b.domain ? a.atMs - b.atMs || a.rank - b.rank : a.domain < b.domain ? -1 : 1),
        markOf: ({ domain, atMs, rank }) => ({ domain, atMs, rank }),
        watch: (key, timer, comes) => {
          const named = this.byName.get(key) ?? new Map<string | null, Listed>();
          if (comes) this.byName.set(key, named.set(timer.name, timer));
          else if (named.delete(timer.name) && named.size === 0) this.byName.delete(key);
        },
      }),
    );
  }

  /** Takes the timers that the key's entry has, and gives those that it has from now on. The expiry stays. */
  change(key: Key, held: readonly StoredTimer[], { clearsAll, byName }: TimerChanges): readonly StoredTimer[] {
    if (!clearsAll && byName.size === 0) return held;
    const expiry = held.filter((timer) => !isOwn(timer));
    const set = [...byName.values()].filter((timer) => timer !== undefined);
    if (clearsAll) this.forget(key);
    const named = this.byName.get(key);
    if (named) {
      for (const name of byName.keys()) if (named.has(name)) this.listed.remove(key, named.get(name)!);
      return [...this.list(key, set), ...expiry];
    }
    const kept = clearsAll ? [] : held.filter(({ name }) => name !== null && !byName.has(name));
    const own = [...kept, ...set];
    return [...(own.length > BUDGETS.entryTimers ? this.list(key, own) : own), ...expiry];
  }

  forget(key: Key): void {
    for (const timer of [...(this.listed.get(key)?.values() ?? [])]) this.listed.remove(key, timer);
  }

  /** The key's last listed event-time timer up to a time. */
  lastUpTo(key: Key, atMs: number): StoredTimer | undefined {
    return this.listed.get(key)?.before({ domain: 'eventTime', atMs, rank: Infinity });
  }

  /** Gives the first of each domain. */
  private list(key: Key, timers: readonly StoredTimer[]): StoredTimer[] {
    for (const { name, domain, atMs } of timers) {
      const last = this.listed.get(key)?.before({ domain, atMs, rank: Infinity });
      const rank = last?.domain === domain && last.atMs === atMs ? last.rank + 1 : 0;
      this.listed.add(key, { name, domain, atMs, rank });
    }
    return DOMAINS.flatMap((domain) => {
      const first = this.listed.get(key)?.values({ domain, atMs: -Infinity, rank: 0 }).next().value;
      return first?.domain === domain ? [first] : [];
    });
  }
}
