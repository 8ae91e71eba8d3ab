import { NO_BYTES } from '../../codec/envelope.js';
import { MAX_TIME } from '../../query/time.js';
import { copyData } from '../copy.js';
import { letterForInnerRow } from '../dead-letter.js';
import type { Item, KeptEvent } from '../item.js';
import { withoutBytes } from '../logged-items.js';
import type { Emitted, Outlet, Turn } from '../operator.js';
import type { Output } from '../output/output.js';
import type { KeyedTable } from '../state/keyed-table.js';
import { windowIn } from './geometry.js';
import type { Graph, Vertex } from './graph.js';
import type { Handover } from './handover.js';
import { StepRunner } from './steps.js';

/** A later window could end past the last time that a Date holds. */
const LAST_WINDOW_MS = 8e15;
const AFTER_THE_END =
  'A timer gave this row after the input had ended, at a time that no window can hold. Clear a timer that is not to fire.';

/** Where in later stages a changing row is, and when it can change no more. */
export interface Whereabouts {
  readonly places: readonly (readonly [shard: number, inlet: number])[];
  readonly closesMs: number;
}

export interface OutletSetting {
  readonly graph: Graph;
  readonly vertex: Vertex;
  readonly shard: number;
  readonly sent: KeyedTable<Whereabouts>;
}

/** One operator's outlet, for one turn. */
export class TurnOutlet implements Outlet {
  private readonly runner: StepRunner;
  private readonly output: Output;
  private readonly nowMs: number;

  constructor(
    private readonly setting: OutletSetting,
    { tables, output, nowMs }: Pick<Turn, 'tables' | 'output' | 'nowMs'>,
    private readonly handover: Handover,
  ) {
    [this.output, this.nowMs] = [output, nowMs];
    this.runner = new StepRunner(setting.vertex.route, tables, setting.graph.entrances);
  }

  emit(row: Emitted): void {
    this.send(this.routeOrSetAside(row));
  }

  replace(id: string, row: Emitted | undefined): void {
    const { vertex, shard, sent } = this.setting;
    const removal = { ...this.itemOf({ id, row: {}, timeMs: NaN }), change: 'remove' } as const;
    for (const to of vertex.route.inlets) if (this.isHere(to)) this.handover.add(shard, { ...removal, to });
    for (const [there, to] of sent.get(id)?.places ?? []) this.handover.add(there, { ...removal, to });

    const items = row ? this.routeOrSetAside(row) : [];
    for (const item of items) item.change = 'add';
    this.send(items);
    const away = items.filter(({ to }) => !this.isHere(to)).map((item) => [this.shardOf(item), item.to] as const);
    const places = [...new Map(away.map((place) => [place.join(), place])).values()];
    if (places.length === 0) return void (sent.get(id) && sent.delete(id));
    const closesMs = vertex.node.kind === 'aggregate' && vertex.watched.has(0) ? row!.timeMs + 1 : MAX_TIME;
    if (String(sent.get(id)?.places) !== String(places)) sent.set(id, { places, closesMs });
  }

  route(item: Item, othersFollow?: boolean): readonly Item[] {
    const items = this.runner.run(item, othersFollow);
    if (item.timeMs > LAST_WINDOW_MS && items.some(({ to }) => this.goesByTime(to))) throw new Error(AFTER_THE_END);
    return items;
  }

  send(items: readonly Item[]): void {
    this.handover.operators[this.setting.vertex.number].rowsOut++;
    this.output.handedOn++;
    for (const item of items) this.handover.add(this.shardOf(item), item);
  }

  itemOf({ id, row, timeMs, otherTimes, cause }: Emitted): Item {
    const { vertex } = this.setting;
    return {
      partition: cause?.partition ?? '',
      sequenceNumber: cause?.sequenceNumber ?? 0,
      element: cause?.element ?? 0,
      event: cause ? withoutBytes(cause.event) : noEvent(Number.isNaN(timeMs) ? this.nowMs : timeMs),
      // The state may hold the row, or a part of it.
      row: vertex.route.runsUserCode ? copyData(row) : row,
      timeMs,
      key: null,
      index: 0,
      hasSiblings: false,
      id: undefined,
      to: 0,
      lineage: `${id}@${vertex.number}`,
      otherTimes,
    };
  }

  setAside({ id, row, timeMs }: Pick<Emitted, 'id' | 'row' | 'timeMs'>, error: unknown): void {
    this.output.letters.push(letterForInnerRow({ id: `${id}@${this.setting.vertex.number}`, row, timeMs }, error));
  }

  private routeOrSetAside(row: Emitted): readonly Item[] {
    try {
      return this.route(this.itemOf(row));
    } catch (error) {
      this.setAside(row, error);
      return [];
    }
  }

  private goesByTime(inlet: number): boolean {
    const { graph } = this.setting;
    const { node, operator } = graph.vertices[graph.entrances[inlet].vertex];
    return operator.waitsForWatermark || windowIn(node) !== undefined;
  }

  private isHere(inlet: number): boolean {
    const { graph, vertex } = this.setting;
    return graph.vertices[graph.entrances[inlet].vertex].stage === vertex.stage;
  }

  private shardOf(item: Item): number {
    return this.isHere(item.to) ? this.setting.shard : this.setting.graph.shardOf(item);
  }
}

/** Stands in for the event of a row that many events have made. */
function noEvent(enqueuedMs: number): KeptEvent {
  return { sequenceNumber: 0, enqueuedMs, body: NO_BYTES };
}
