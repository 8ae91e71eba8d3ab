import { checkOptions } from './checks.js';
import { type Duration, parseDuration } from './duration.js';
import type { Watermark } from './steps.js';

export interface WatermarkOptions {
  /** An event dated more than this after its arrival becomes a dead letter. The default is one hour. */
  readonly maxClockSkew?: Duration;
  /** After this long with no event, lets the wall clock close the open windows. By default they wait. */
  readonly closeAfterQuiet?: Duration;
}

export function parseWatermark(delay: Duration, options: WatermarkOptions): Watermark {
  checkOptions('withWatermark()', options, ['maxClockSkew', 'closeAfterQuiet']);
  const { maxClockSkew = '1 hour', closeAfterQuiet } = options;
  return {
    delayMs: parseDuration(delay, "The watermark's delay", 0),
    maxClockSkewMs: parseDuration(maxClockSkew, 'maxClockSkew', 0),
    closeAfterQuietMs: closeAfterQuiet === undefined ? undefined : parseDuration(closeAfterQuiet, 'closeAfterQuiet'),
  };
}
