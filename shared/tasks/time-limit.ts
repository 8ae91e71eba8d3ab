import { formatDuration } from '../query/duration.js';

/** Gives up on time even if the work ignores its signal, as the SDKs do while they wait to retry. */
export function withTimeLimit<Result>(
  limitMs: number,
  work: (abortSignal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const controller = new AbortController();
  let timer: NodeJS.Timeout;
  return new Promise<Result>((resolve, reject) => {
    timer = setTimeout(() => {
      reject(new Error(`no answer within ${formatDuration(limitMs)}`));
      controller.abort();
    }, limitMs);
    work(controller.signal).then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
