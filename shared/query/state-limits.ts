export interface StateLimits {
  readonly maxStateEntries: number;
  readonly maxStateBytes: number;
}

const USUAL_MEMORY_MB = 2048;
const USUAL_LIMITS: StateLimits = { maxStateEntries: 3_000_000, maxStateBytes: 256 * 2 ** 20 };
/** What the worker, the SDKs and a batch take before there is any state. */
const BASE_MEMORY_MB = 256;

/** A Map holds 2^24 entries, and a snapshot is one buffer. */
export const HIGHEST_LIMITS: StateLimits = { maxStateEntries: 16_000_000, maxStateBytes: 2 ** 30 };

/** The limits of a query that states none, on an instance of this size. */
export function defaultLimits(memoryMB = USUAL_MEMORY_MB): StateLimits {
  const share = (memoryMB - BASE_MEMORY_MB) / (USUAL_MEMORY_MB - BASE_MEMORY_MB);
  const scaled = (limit: keyof StateLimits, unit: number): number =>
    Math.min(HIGHEST_LIMITS[limit], Math.floor((USUAL_LIMITS[limit] * share) / unit) * unit);
  return { maxStateEntries: scaled('maxStateEntries', 100_000), maxStateBytes: scaled('maxStateBytes', 2 ** 20) };
}
