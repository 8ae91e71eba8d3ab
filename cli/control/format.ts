import type { Figures, Finding, QueryStatus } from '../../shared/status/status.js';
import { counted, roughly } from '../../shared/status/words.js';
import { formatTable, printable } from '../table.js';
import { formatGraph } from './graph.js';

export function formatQueries(statuses: readonly QueryStatus[]): string {
  return formatTable(
    statuses.map(({ query, state, progress, diagnosis }) => ({
      query,
      state,
      read: progress?.counts.read ?? '-',
      lag: progress?.lagEvents ?? '-',
      'dead letters': progress?.deadLetters.unresolved ?? '-',
      diagnosis: diagnosis[0].message,
    })),
  );
}

export function formatStatus(status: QueryStatus): string {
  const { progress, lastError, plan } = status;
  const parts = [formatDiagnosis(status), ...(progress ? [formatFigures(progress), formatPartitions(progress)] : [])];
  // With one source and one operator, the figures above say it all. An app of an earlier release sends no graph.
  if (plan.graph?.length > 2) parts.push(formatGraph(plan.graph));
  if (lastError) parts.push(printable(`Last error, at ${lastError.lastTime}: ${lastError.message}`));
  return [...parts, plan.steps.map(printable).join('\n  .')].join('\n\n');
}

export function formatDiagnosis({ query, state, diagnosis }: QueryStatus): string {
  return [`${query}: ${state}`, ...diagnosis.flatMap(formatFinding)].map(printable).join('\n');
}

/** A page's table, and how to get the next. */
export function formatPage(
  rows: readonly Readonly<Record<string, unknown>>[],
  continuation: string | null,
  none: string,
): string {
  if (rows.length === 0) return none;
  return (
    formatTable(rows) + (continuation === null ? '' : `\n\nFor more, add --continuation ${printable(continuation)}`)
  );
}

function formatFinding({ severity, message, remedy }: Finding): string[] {
  return [`  ${severity.padEnd(8)} ${message}`, ...(remedy ? [`  ${''.padEnd(8)} ${remedy}`] : [])];
}

function formatFigures(figures: Figures): string {
  const { counts, watermark, watermarkDelaySeconds } = figures;
  const outcomes = (['accepted', 'filtered', 'late', 'rejected'] as const).map((name) =>
    counted(counts[name], name, name),
  );
  const letters = (['unresolved', 'resolved', 'expired'] as const).map((name) =>
    counted(figures.deadLetters[name] ?? 0, name, name),
  );
  return [
    `Events      ${counted(counts.read, 'read', 'read')} = ${outcomes.join(' + ')}; ${counted(counts.lost, 'lost', 'lost')}`,
    `Set aside   ${counted(figures.deadLetters.total, 'dead letter')} = ${letters.join(' + ')}`,
    `Watermark   ${watermark === null ? 'none' : `${watermark}, ${roughly(watermarkDelaySeconds ?? 0)} ago`}`,
    `State       ${counted(figures.stateEntries, 'entry', 'entries')}, ${counted(figures.stateBytes, 'byte')}`,
    `Output      ${counted(figures.emittedRows, 'row')}, ${figures.pendingRows} pending`,
    `Generation  ${figures.generation}, since ${figures.startedTime}`,
  ].join('\n');
}

function formatPartitions({ partitions }: Figures): string {
  return formatTable(
    partitions.map(({ partition, position, lagEvents, lagSeconds, retentionLeftSeconds: left, watermark }) => ({
      partition,
      position,
      lag: lagEvents ?? 'unknown',
      'lag time': lagSeconds === null ? 'unknown' : roughly(lagSeconds),
      'retention left': lagEvents === 0 ? '-' : left === null ? 'unknown' : `at least ${roughly(left)}`,
      watermark: watermark ?? '-',
    })),
  );
}
