import type { Guess } from '../../ports/reader.js';
import { formatDuration } from '../../query/duration.js';
import { formatTime } from '../../query/time.js';

// What is said of an event whose time lies far from its arrival.

export const DECADES_MS = 20 * 365 * 86_400_000;

export function describeFuture(timeMs: number, arrivalMs: number, maxClockSkewMs: number): string {
  return (
    `Its time ${formatTime(timeMs)} is more than ${formatDuration(maxClockSkewMs)} after its arrival at ` +
    `${formatTime(arrivalMs)}. Set the sender's clock, or raise maxClockSkew.`
  );
}

export function describePast(timeMs: number, arrivalMs: number, maxAgeMs: number): string {
  return (
    `Its time ${formatTime(timeMs)} is more than ${formatDuration(maxAgeMs)} before its arrival at ` +
    `${formatTime(arrivalMs)}. Set the sender's clock, or raise maxAge.`
  );
}

export function describeGuess({ value, advice }: Guess, timeMs: number): string {
  const remedy = advice
    ? `It ${advice}`
    : "If that is right, state timestamp({ unit }). If the sender's clock was never set, give withWatermark() a maxAge";
  return `The time ${value} has no stated unit, and its size gives ${formatTime(timeMs)}, decades from its arrival. ${remedy}.`;
}
