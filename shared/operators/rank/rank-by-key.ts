import type { Block } from '../../codec/blocks.js';
import type { Rank } from '../../query/graph.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Item } from '../item.js';
import type { Key } from '../key.js';
import { collectItems, itemsIn, replacementsIn } from '../logged-items.js';
import type { Applier, Collector, Operator, Turn } from '../operator.js';
import { groupId } from '../output/group-id.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import { Contenders } from './contenders.js';
import { admitToRank, type Mark, markOf } from './order.js';
import { type Placed, Standings } from './standings.js';

/** The first rows so far of each key, or each open window and key. A result row is named by those and its position. */
export function rankByKey(rank: Rank): Operator {
  const collect = (): Collector =>
    rank.inputs[0].changes ? collectItems() : new Contenders(rank, (timeMs) => (rank.window ? timeMs : 0));
  return {
    waitsForWatermark: false,
    closingTime: () => MIN_TIME,
    inlets: [{ isLate: () => false, admit: admitToRank(rank), collect }],
    open: (state) => new RankApplier(rank, collect, state),
  };
}

class RankApplier implements Applier {
  private readonly standings: Standings;
  /** Where each changing row stands. All of those are kept, since any of the first may leave. */
  private readonly members: KeyedTable<readonly (readonly [Key, Mark])[]>;

  constructor(
    private readonly rank: Rank,
    private readonly collect: () => Collector,
    state: State,
  ) {
    this.standings = new Standings(state, rank);
    this.members = state.keyed(
      'members',
      () => MAX_TIME,
      () => 0,
    );
    this.members.ofPlainData();
  }

  apply(segments: readonly Block[], turn: Turn): number {
    if (this.rank.inputs[0].changes) this.replace(itemsIn(segments), turn);
    else {
      const items = itemsIn(segments.length > 1 ? this.merged(segments) : segments);
      if (segments.length === 1) this.standings.table.expect(segments[0]);
      for (let first = 0, end = 0; first < items.length; first = end) {
        const group = this.groupOf(items[first]);
        while (++end < items.length && this.groupOf(items[end]) === group);
        this.offer(group, items.slice(first, end), turn);
      }
    }
    return turn.watermarkMs;
  }

  dueMs(): number {
    return MAX_TIME;
  }

  private merged(segments: readonly Block[]): Block[] {
    const collector = this.collect();
    for (const item of itemsIn(segments)) collector.add(item);
    return collector.segment();
  }

  /** For a group's final rows as `Contenders` gives them, with the best first. */
  private offer(group: Key, items: readonly Item[], turn: Turn): void {
    const { standings } = this;
    if (turn.comesOnce) {
      const placed: Placed[] = [];
      for (const item of items) if (!standings.place(item, placed)) break;
      return this.emitChanges(turn, group, [], placed);
    }
    const before = standings.first(group);
    let offered = 0;
    while (offered < items.length && standings.offer(group, items[offered])) offered++;
    if (offered === 0) return;
    const after = standings.first(group);
    if (this.rank.sharesPlaces) standings.trim(group, after.length);
    this.emitChanges(turn, group, before, after);
  }

  private replace(items: readonly Item[], turn: Turn): void {
    const { standings, members } = this;
    const { table } = standings;
    const before = new Map<Key, Placed[]>();
    const touch = (group: Key): void => void (before.has(group) || before.set(group, standings.first(group)));
    for (const [id, rows] of replacementsIn(items)) {
      for (const [group, mark] of members.get(id) ?? []) {
        touch(group);
        table.remove(group, table.get(group)!.values(mark).next().value!);
      }
      for (const item of rows) {
        touch(this.groupOf(item));
        table.add(this.groupOf(item), item);
      }
      members.set(id, rows.at(0)?.change && rows.map((item) => [this.groupOf(item), markOf(item)]));
    }
    for (const [group, placed] of before) this.emitChanges(turn, group, placed, standings.first(group));
  }

  private emitChanges({ outlet }: Turn, group: Key, before: readonly Placed[], after: readonly Placed[]): void {
    const prefix = `${groupId(undefined, group)}:`;
    for (let at = 0; at < Math.max(before.length, after.length); at++) {
      const was = before.at(at);
      const placed = after.at(at);
      if (was?.entry === placed?.entry && was?.place === placed?.place) continue;
      const id = prefix + at;
      const cause = placed?.entry;
      outlet.replace(id, cause && { id, row: this.standings.rowOf(placed), timeMs: cause.timeMs, cause });
    }
  }

  private groupOf({ key, timeMs }: Item): Key {
    return this.rank.window ? JSON.stringify([timeMs, key]) : key;
  }
}
