import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { OutputMode } from '../../ports/sink.js';
import type { Aggregation } from '../../query/graph.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { Folds } from '../aggregates/folds.js';
import type { Applier, Operator, Setting, Turn } from '../operator.js';
import { type Groups, GroupTable } from '../state/group-table.js';
import { groupsIn, PaneTable } from '../state/pane-table.js';
import type { Panes, Span } from '../windows/panes.js';
import { WindowMerger } from '../windows/window-merger.js';
import { withLastEvent } from './fill.js';
import { groupOutput } from './group-forwarder.js';
import { admitToFold, type GroupOutput, setAsidePartial } from './group-output.js';
import { PaneCollector } from './pane-collector.js';

/** Aggregates over tumbling, sliding or calendar windows, or over no window. */
export function paneAggregation(setting: Setting, aggregation: Aggregation, panes: Panes | undefined): Operator {
  const { mode } = setting;
  const folds = new Folds(aggregation.feedsFill ? withLastEvent(aggregation.aggregates) : aggregation.aggregates);
  const closing = aggregation.inputs[0].timing === 'watermark' && mode !== 'complete' ? panes : undefined;
  return {
    waitsForWatermark: mode === 'append',
    closingTime: (latestMs) => closing?.lastEnd(latestMs) ?? MIN_TIME,
    inlets: [
      {
        isLate: (timeMs, watermarkMs) =>
          closing !== undefined && timeMs < watermarkMs && closing.lastEnd(timeMs) <= watermarkMs,
        admit: admitToFold(aggregation, folds),
        collect: () => new PaneCollector(folds, panes),
      },
    ],
    open(state) {
      const emitter = groupOutput(setting, state, aggregation, folds);
      return new PaneApplier(mode, aggregation, folds, panes, closing, state.add(new PaneTable(folds)), emitter);
    },
  };
}

class PaneApplier implements Applier {
  private readonly merger: WindowMerger;

  constructor(
    private readonly mode: OutputMode,
    private readonly aggregation: Aggregation,
    private readonly folds: Folds,
    private readonly panes: Panes | undefined,
    /** The same panes, if the watermark closes them. */
    private readonly closing: Panes | undefined,
    private readonly table: PaneTable,
    private readonly emitter: GroupOutput,
  ) {
    this.merger = new WindowMerger(folds);
  }

  apply(segments: readonly Block[], turn: Turn): number {
    if (segments.length > 0) this.emitter.begin(turn);
    const touched = new Map<number, GroupTable>();
    for (const block of segments) {
      const { pane, groups } = groupsIn(this.folds, block);
      const earlier = touched.get(pane);
      if (earlier) earlier.absorb(groups);
      else touched.set(pane, groups);
    }
    for (const [pane, groups] of touched) {
      const known = this.table.groupsOf(pane);
      this.table.mergeIn(pane, groups);
      if (!this.emitter.notesNewGroups) continue;
      const added = this.table.get(pane).keys.slice(known);
      for (const window of this.windowsOf([pane], MIN_TIME, MAX_TIME)) this.emitter.noteGroups(turn, window, added);
    }

    if (!this.closing) {
      this.emitOpen(turn, MIN_TIME, touched);
      return turn.watermarkMs;
    }

    // A window that ended at or before the previous watermark is never emitted again, though its panes may live on.
    this.emitOpen(turn, turn.previousWatermarkMs, touched);
    const reachedMs = this.close(turn, this.closing);
    const { closing } = this;
    for (const pane of this.table.starts.takeWhile((each) => closing.lastEnd(each) <= reachedMs)) {
      this.merger.dropped(this.table.get(pane));
      this.table.drop(pane);
    }
    this.emitter.forgetClosed(reachedMs);
    return reachedMs;
  }

  dueMs(watermarkMs: number): number {
    const earliest = this.table.starts.first;
    if (!this.closing || earliest === undefined) return MAX_TIME;
    const [window] = this.closing.windows(earliest, watermarkMs);
    return window.endMs;
  }

  emitTable(turn: Turn): void {
    for (const window of this.windowsOf(this.table.starts.values(), MIN_TIME, MAX_TIME)) {
      this.emitter.emitGroups(turn, window, this.whole(window));
    }
  }

  /** Emits the windows that close, unless their rows went out as they changed. Gives the watermark reached. */
  private close(turn: Turn, closing: Panes): number {
    const { previousWatermarkMs, watermarkMs, emitsFromMs, closedMs, output } = turn;
    const emits = turn.emitsChanges && (this.mode === 'append' || turn.replay === 'running');
    // Even where nothing is emitted, the windows that were read only in part must become dead letters as they close.
    const partialMs = closedMs === MAX_TIME || emitsFromMs === MIN_TIME ? MIN_TIME : closing.lastEnd(emitsFromMs - 1);
    const throughMs = emits ? watermarkMs : Math.min(watermarkMs, partialMs);
    if (throughMs <= previousWatermarkMs) return watermarkMs;

    const starts = this.table.starts.values();
    for (const window of this.windowsOf(starts, previousWatermarkMs, throughMs) as Iterable<Span>) {
      if (emits && output.size >= BUDGETS.turnRows && window.endMs - 1 > previousWatermarkMs) return window.endMs - 1;
      if (window.startMs >= emitsFromMs) this.emitter.emitGroups(turn, window, this.whole(window));
      else if (window.endMs > closedMs) setAsidePartial(turn, this.aggregation, this.folds, window, this.whole(window));
    }
    return watermarkMs;
  }

  /** Emits the changes to windows that end after `afterMs`, or at the end of a replay all their rows. */
  private emitOpen(turn: Turn, afterMs: number, touched: ReadonlyMap<number, GroupTable>): void {
    if (this.mode === 'append' || turn.replay === 'running') return;
    const isEnding = turn.replay === 'ending';
    const starts = isEnding ? this.table.starts.values() : [...touched.keys()].sort((a, b) => a - b);
    let lastMs = Math.max(afterMs, turn.endedMs ?? MIN_TIME);
    for (const window of this.windowsOf(starts, lastMs, MAX_TIME)) {
      if (isEnding && turn.output.size >= BUDGETS.turnRows) return turn.output.endLater(lastMs);
      lastMs = window?.endMs ?? MAX_TIME;
      const groups = (): Groups => (isEnding ? this.whole(window) : this.changed(window, touched));
      if (!window || window.startMs >= turn.emitsFromMs) {
        if (turn.emitsChanges) this.emitter.emitGroups(turn, window, groups());
      } else if (!this.closing && (isEnding ? window.endMs : MAX_TIME) > turn.closedMs) {
        setAsidePartial(turn, this.aggregation, this.folds, window, groups());
      }
    }
  }

  private whole(window: Span | undefined): Groups {
    return this.merger.merge(this.panesIn(window).map((pane) => this.table.get(pane)));
  }

  private changed(window: Span | undefined, touched: ReadonlyMap<number, GroupTable>): Groups {
    const panes = this.panesIn(window);
    return panes.length === 1 ? touched.get(panes[0])! : this.mergeTouched(panes, touched);
  }

  /** The totals over these panes of the keys that were touched in any of them. */
  private mergeTouched(panes: readonly number[], touched: ReadonlyMap<number, GroupTable>): GroupTable {
    const groups = new GroupTable(this.folds.none());
    for (const pane of panes) groups.slotsFor(touched.get(pane)?.keys ?? []);
    for (const pane of panes) this.table.get(pane).joinTo(groups);
    return groups;
  }

  /** Each window of these sorted panes once, earliest first. */
  private *windowsOf(starts: Iterable<number>, afterMs: number, throughMs: number): Iterable<Span | undefined> {
    let lastEndMs = afterMs;
    for (const pane of starts) {
      if (!this.panes) yield undefined;
      for (const window of this.panes?.windows(pane, lastEndMs) ?? []) {
        if (window.endMs > throughMs) return;
        lastEndMs = window.endMs;
        yield window;
      }
    }
  }

  private panesIn(window: Span | undefined): readonly number[] {
    return this.table.starts.takeWhile((pane) => !window || pane < window.endMs, window?.startMs);
  }
}
