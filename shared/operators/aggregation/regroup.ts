import { BUDGETS } from '../../ports/budgets.js';
import type { Aggregation } from '../../query/graph.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Accumulators } from '../aggregates/accumulators.js';
import { Folds, type Member } from '../aggregates/folds.js';
import { placeOf } from '../item.js';
import type { Key } from '../key.js';
import { collectItems, itemsIn, replacementsIn } from '../logged-items.js';
import type { Operator } from '../operator.js';
import { extraEntriesIn } from '../state/weight.js';
import { GroupForwarder } from './group-forwarder.js';
import { admitToKeep } from './group-output.js';

interface GroupMember extends Member {
  readonly key: Key;
}

/** Some of a group's rows, and their accumulators until one of them changes. */
interface Bunch {
  readonly members: Set<GroupMember>;
  folded: Accumulators | undefined;
}

/**
 * Aggregates over changing rows. It keeps what each row adds, and folds a group again when that changes. Unlike taking
 * the old value out, this serves every aggregate, and leaves no rounding error behind.
 */
export function regroup(aggregation: Aggregation): Operator {
  const folds = new Folds(aggregation.aggregates);
  const forwarder = new GroupForwarder(aggregation, folds, true);
  const admit = admitToKeep(aggregation, folds);
  return {
    waitsForWatermark: false,
    closingTime: () => MIN_TIME,
    inlets: [{ isLate: () => false, admit, collect: collectItems }],
    open(state) {
      const groups = new Bunches(folds);
      const weigh = (members: readonly Member[]): number =>
        members.reduce((sum, { values }) => sum + 1 + extraEntriesIn(values), 0);
      /** By the changing row that they come from. */
      const table = state.keyed<readonly GroupMember[]>('members', () => MAX_TIME, weigh).ofPlainData();
      table.watch((old = [], members = []) => {
        for (const member of old) groups.remove(member);
        for (const member of members) groups.add(member);
      });
      return {
        apply(segments, turn) {
          const touched = new Set<Key>();
          for (const [id, items] of replacementsIn(itemsIn(segments))) {
            const members = items.map((item) => ({ ...placeOf(item), key: item.key, values: item.values! }));
            for (const { key } of [...(table.get(id) ?? []), ...members]) touched.add(key);
            table.set(id, members.length > 0 ? members : undefined);
          }
          for (const key of touched) {
            // Even a total with no key goes, or its row would depend on whether some batch had seen a passing value.
            const accumulators = groups.fold(key);
            if (accumulators) forwarder.emitGroups(turn, undefined, { keys: [key], accumulators });
            else forwarder.removeGroup(turn, undefined, key);
          }
          return turn.watermarkMs;
        },
        dueMs: () => MAX_TIME,
      };
    },
  };
}

/** The groups in memory, in bunches, so that a change to one row folds few of the others again. */
class Bunches {
  private readonly groups = new Map<Key, { readonly all: Set<Bunch>; readonly withRoom: Set<Bunch> }>();
  private readonly homes = new Map<GroupMember, Bunch>();

  constructor(private readonly folds: Folds) {}

  add(member: GroupMember): void {
    const group = this.groups.get(member.key) ?? { all: new Set(), withRoom: new Set() };
    const [bunch = { members: new Set(), folded: undefined }] = group.withRoom;
    bunch.members.add(member);
    bunch.folded = undefined;
    group.all.add(bunch);
    if (bunch.members.size < BUDGETS.bunchRows) group.withRoom.add(bunch);
    else group.withRoom.delete(bunch);
    this.groups.set(member.key, group);
    this.homes.set(member, bunch);
  }

  remove(member: GroupMember): void {
    const [group, bunch] = [this.groups.get(member.key)!, this.homes.get(member)!];
    this.homes.delete(member);
    bunch.members.delete(member);
    bunch.folded = undefined;
    group.withRoom.add(bunch);
    if (bunch.members.size > 0) return;
    group.withRoom.delete(bunch);
    if (group.all.delete(bunch) && group.all.size === 0) this.groups.delete(member.key);
  }

  /** Undefined for a group that has no rows. */
  fold(key: Key): Accumulators | undefined {
    const bunches = [...(this.groups.get(key)?.all ?? [])];
    if (bunches.length === 0) return undefined;
    return this.folds.mergeAll(bunches.map((bunch) => (bunch.folded ??= this.folds.fold([...bunch.members]))));
  }
}
