import { branchesOf, isNode, type Node } from '../../shared/query/graph.js';
import type { Plan } from '../../shared/query/plan.js';
import type { Window } from '../../shared/query/windows.js';

/** Rows a second. */
export interface RowRate {
  readonly inserts: number;
  readonly replaces: number;
}

export interface Load {
  /** Events a second from each source. */
  readonly rate: number;
  /** How many values the key of an operator takes. They are all taken to send alike, and in turn. */
  readonly keys: number;
}

const DAY_SECONDS = 86_400;
const CALENDAR_SECONDS = { day: DAY_SECONDS, week: 7 * DAY_SECONDS, month: 30 * DAY_SECONDS };

/**
 * What a query gives its sink, if it writes every `everySeconds`. No filter is known to drop a row, and each row of a
 * join is taken to match once, so for most queries this is the most that it can be.
 */
export function rowRate(plan: Plan, load: Load, everySeconds: number): RowRate {
  const outOf = (node: Node): RowRate => {
    const inputs = branchesOf(node).map(({ from }) =>
      isNode(from) ? outOf(from) : { inserts: load.rate, replaces: 0 },
    );
    const sum = (some: readonly RowRate[], kind: keyof RowRate): number =>
      some.reduce((all, each) => all + each[kind], 0);
    const passed =
      node.kind === 'as-of' || node.kind === 'join' ? inputs.slice(0, node.inputs[0].branches.length) : inputs;
    const through = { inserts: sum(passed, 'inserts'), replaces: sum(passed, 'replaces') };
    const rate = through.inserts + through.replaces;
    const groups = node.keys.length > 0 ? load.keys : 1;
    if (node.kind === 'aggregate' || node.kind === 'rank') {
      const window = node.window === 'same' ? undefined : node.window;
      const rows = node.kind === 'rank' ? groups * node.limit : groups;
      if (node.window === 'same') return { inserts: Math.min(rate, (rate * rows) / load.keys), replaces: 0 };
      return ofGroups(rate, rows, window, plan.mode === 'append' ? undefined : everySeconds);
    }
    const updatesKeys = node.kind === 'state' && plan.mode === 'update';
    return updatesKeys ? ofGroups(rate, groups, undefined, everySeconds) : through;
  };
  return outOf(plan.nodes.at(-1)!);
}

/** With no `everySeconds`, each row is written once, as its window closes. */
function ofGroups(rate: number, groups: number, window: Window | undefined, everySeconds?: number): RowRate {
  const touchedIn = (seconds: number): number => Math.min(groups, rate * seconds);
  if (!window) return { inserts: 0, replaces: everySeconds ? touchedIn(everySeconds) / everySeconds : rate };
  const { size, slide } = secondsOf(window);
  const inserts = touchedIn(size) / slide;
  if (everySeconds === undefined) return { inserts, replaces: 0 };
  // Each write covers the windows that its events fall in, which is one more whenever it straddles a start.
  const writes = Math.min((groups * (size + everySeconds)) / slide / everySeconds, (rate * size) / slide);
  return { inserts, replaces: Math.max(0, writes - inserts) };
}

/** Sessions come at most once in each gap. */
function secondsOf(window: Window): { readonly size: number; readonly slide: number } {
  if (window.kind === 'fixed') return { size: window.sizeMs / 1000, slide: window.slideMs / 1000 };
  const size = window.kind === 'session' ? window.gapMs / 1000 : window.count * CALENDAR_SECONDS[window.unit];
  return { size, slide: size };
}
