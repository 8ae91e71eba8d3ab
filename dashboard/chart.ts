import { asFailure, get } from './api.js';
import { byId, element, fill, having } from './dom.js';
import { compact, counted, number } from './format.js';
import { keyOf, linesOf, liveliest, measuresOf, merged, secondOf } from './lines.js';
import { Plot } from './plot.js';
import type { ResultRow, Series } from './replies.js';

/** The table's newest rows keep the chart current, so the whole span is read again only this often. */
const RELOAD_MS = 60_000;
/** The first span is the shortest that holds this many windows. */
const LEAST_WINDOWS = 12;

/** One value of the result, as a line for each of a few keys. */
export class ResultChart {
  private readonly field = byId('row-field', 'select');
  private readonly span = byId('row-span', 'select');
  private readonly plot = new Plot(byId('row-chart'), { height: 210, format: number, axisFormat: compact });
  private subject = { query: '', search: '' };
  private series: Series | undefined;
  /** The table's newest page. */
  private newest: readonly ResultRow[] = [];
  private chosen = { field: false, span: false };
  private loadedMs = -Infinity;
  private loads = 0;
  private isLoading = false;
  private fault: string | undefined;
  /** Rows have changed since the series was read, and some may have passed the table by. */
  private isBehind = false;

  constructor() {
    this.field.onchange = () => {
      this.chosen.field = true;
      this.draw();
    };
    this.span.onchange = () => {
      this.chosen.span = true;
      void this.load();
    };
  }

  restart(query: string, search: string): void {
    if (query !== this.subject.query) {
      [this.series, this.chosen] = [undefined, { field: false, span: false }];
      this.draw();
    }
    [this.subject, this.newest, this.loadedMs] = [{ query, search }, [], -Infinity];
    this.fault = undefined;
    this.loads++;
  }

  follow(rows: readonly ResultRow[]): void {
    this.isBehind ||= JSON.stringify(rows) !== JSON.stringify(this.newest);
    this.newest = rows;
    if (!rows.some((row) => Number.isFinite(secondOf(row)))) {
      this.series = undefined;
      return this.draw();
    }
    if (!this.chosen.span) this.fitSpan(rows);
    if (this.series && this.loadedMs > -Infinity) this.series = merged(this.series, rows);
    const isDue = Date.now() - this.loadedMs > RELOAD_MS || (!this.isLoading && this.lacksKeys());
    if (this.isBehind && isDue) void this.load();
    else this.draw();
  }

  private fitSpan(rows: readonly ResultRow[]): void {
    const [latest, before] = [...new Set(rows.map(secondOf))];
    const size = secondOf({ windowStart: rows[0].windowEnd }) - latest || latest - before;
    if (Number.isNaN(size)) return;
    const spans = [...this.span.options].map(({ value }) => value);
    const fitting = spans.find((seconds) => Number(seconds) >= LEAST_WINDOWS * size) ?? spans.at(-1)!;
    if (fitting !== this.span.value) this.loadedMs = -Infinity;
    [this.span.value, this.chosen.span] = [fitting, true];
  }

  /** New keys have come since the series was read. */
  private lacksKeys(): boolean {
    const { series, newest, span } = this;
    if (!series || series.isSampled) return false;
    const inSpan = newest.filter((row) => secondOf(row) >= secondOf(newest[0]) - Number(span.value));
    return new Set(inSpan.map((row) => keyOf(row, series.keyFields))).size > series.keyCount;
  }

  private async load(): Promise<void> {
    const [load, { query, search }] = [++this.loads, this.subject];
    [this.loadedMs, this.isBehind, this.isLoading] = [Date.now(), false, true];
    const reply = await get<Series>(['queries', query, 'series'], { seconds: this.span.value, search }).catch(
      asFailure,
    );
    if (load !== this.loads) return;
    this.isLoading = false;
    this.series = reply instanceof Error ? undefined : reply;
    this.fault = reply instanceof Error ? `The chart could not be loaded. ${reply.message}` : undefined;
    this.isBehind ||= reply instanceof Error;
    this.draw();
  }

  private draw(): void {
    const { series, field, span } = this;
    const measures = series ? measuresOf(series) : [];
    const shown = measures.includes(field.value) ? field.value : undefined;
    fill(field, ...measures.map((name) => having(element('option', name), { value: name })));
    field.hidden = span.hidden = measures.length === 0;
    if (!series || measures.length === 0) {
      fill(byId('row-note'), this.fault);
      return this.plot.draw([], []);
    }
    field.value = this.chosen.field && shown ? shown : liveliest(series, measures, shown);
    const { times, lines } = linesOf(series, field.value);
    this.plot.draw(times, lines, [times.at(-1)! - Number(span.value), times.at(-1)!]);
    const notes = [
      lines.length < series.keyCount &&
        `The chart shows ${lines.length} of ${series.isSampled ? 'at least ' : ''}${counted(series.keyCount, 'key')}. Search to see others.`,
      series.isSampled && 'This span has too many rows to read, so the chart shows windows at even steps.',
    ];
    fill(byId('row-note'), notes.filter(Boolean).join(' '));
  }
}
