import { formerId } from '../../ports/sink.js';
import { computationOf, type Plan } from '../../query/plan.js';
import type { Row } from '../../query/steps.js';
import { assignKey, type Key } from '../key.js';
import type { Turn } from '../operator.js';
import type { Span } from '../windows/panes.js';
import { keyIn, rowStarter } from './group-id.js';

/** Removes a row from its old place, in a sink that picks the place by values which can change. */
export class Moves {
  private readonly keys: readonly string[];
  /** The bounds of a window that never change for its row. */
  private readonly bounds: readonly string[];

  private constructor(
    plan: Plan,
    private readonly placeOf: (row: Row) => string | undefined,
  ) {
    const computation = computationOf(plan);
    const window = computation?.kind === 'aggregate' ? computation.window : undefined;
    this.keys = computation?.keys ?? [];
    this.bounds = !window ? [] : window.kind === 'session' ? ['windowStart'] : ['windowStart', 'windowEnd'];
  }

  /** Undefined where no row can move. */
  static of(plan: Plan): Moves | undefined {
    return (plan.mode !== 'append' && plan.sink.placeOf && new Moves(plan, plan.sink.placeOf)) || undefined;
  }

  /** Whether any of these groups' rows could move, as they are before any step. */
  mayMove(window: Span | undefined, keys: readonly Key[]): boolean {
    const bounds = rowStarter(window, [])(null);
    return keys.some((key) => !this.fixesPlace(this.identityOf(key, bounds)));
  }

  /**
   * Call it before a row is added to the output. Unless `allAreRemembered`, a row that is not `remembered` was at the
   * place that its key and window fix, if anywhere. True if the row must be remembered.
   */
  follow(
    { output }: Turn,
    id: string,
    json: string,
    remembered: string | undefined,
    allAreRemembered: boolean,
  ): boolean {
    const row = JSON.parse(json) as Row;
    const identity = this.identityOf(keyIn(id), row);
    const home = !allAreRemembered && this.fixesPlace(identity) ? JSON.stringify(identity) : undefined;
    // The row may have been removed in this same turn, which it is about to overwrite.
    const before = remembered ?? output.row(id) ?? home;
    const [from, to] = [this.placeIn(before), this.placeOf(row)];
    // Of several moves in a turn, the first is from where the sink has the row.
    if (from !== undefined && from !== to && output.row(formerId(id)) === undefined) {
      output.addRow(formerId(id), before!, { removed: true });
    }
    const isAway = home === undefined || to !== (before === home ? from : this.placeIn(home));
    output.isOrdered ||= isAway || from !== to;
    return isAway;
  }

  /** Whether the row of a key with no window is at the place that the key alone fixes. */
  isAtHome(key: Key, json: string): boolean {
    const identity = this.identityOf(key, {});
    return this.fixesPlace(identity) && this.placeOf(identity) === this.placeIn(json);
  }

  private identityOf(key: Key, row: Row): Row {
    return assignKey(Object.fromEntries(this.bounds.map((field) => [field, row[field]])), this.keys, key);
  }

  /** Whether the sink looks at no fields but these, so that every row which has them has the same place. */
  private fixesPlace(identity: Row): boolean {
    let isFixed = true;
    const look = (field?: string | symbol): void => {
      isFixed &&= field !== undefined && Object.hasOwn(identity, field);
    };
    this.placeOf(
      new Proxy(identity, {
        get: (row, field) => (look(field), row[field as string]),
        has: (row, field) => (look(field), field in row),
        getOwnPropertyDescriptor: (row, field) => (look(field), Reflect.getOwnPropertyDescriptor(row, field)),
        ownKeys: (row) => (look(), Reflect.ownKeys(row)),
      }),
    );
    return isFixed;
  }

  private placeIn(json: string | undefined): string | undefined {
    return json === undefined ? undefined : this.placeOf(JSON.parse(json) as Row);
  }
}
