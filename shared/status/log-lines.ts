import type { Progress } from '../ports/progress.js';
import type { Report } from './monitor.js';

export function batchLine(progress: Progress): string {
  return JSON.stringify({ event: 'tidemark.batch', ...progress });
}

/** The alerts in infra/modules/alerts.bicep read this line. */
export function statusLine({ status: { query, state, progress }, sinceLastTick }: Report): string {
  return JSON.stringify({
    event: 'tidemark.status',
    query,
    state,
    lagEvents: progress?.lagEvents ?? null,
    lagSeconds: progress?.lagSeconds ?? null,
    watermarkDelaySeconds: progress?.watermarkDelaySeconds ?? null,
    stuckSeconds: progress?.stuckSeconds ?? null,
    deadLetters: progress?.deadLetters.total ?? null,
    lostEvents: progress?.counts.lost ?? null,
    newDeadLetters: sinceLastTick?.deadLetters ?? null,
    newLostEvents: sinceLastTick?.lost ?? null,
    newEvents: sinceLastTick?.read ?? null,
    newRows: sinceLastTick?.rows ?? null,
    newBatches: sinceLastTick?.batches ?? null,
    newBusyMs: sinceLastTick?.busyMs ?? null,
    stateEntries: progress?.stateEntries ?? null,
  });
}
