const SECONDS = Array.from({ length: 60 }, (_, second) => `${String(second).padStart(2, '0')}.`);
const MILLISECONDS = Array.from({ length: 1000 }, (_, ms) => `${String(ms).padStart(3, '0')}Z`);

/** The text up to the seconds of some recent minutes, each in the place of its number. */
const minutes = Array.from({ length: 64 }, () => ({ number: NaN, text: '' }));
const last = { ms: NaN, text: '' };

/** As `toISOString`, which is slow. A stream's times lie close together, so most share their minute with an earlier one. */
export function isoTime(ms: number): string {
  if (ms === last.ms) return last.text;
  const number = Math.floor(ms / 60_000);
  const minute = minutes[number & (minutes.length - 1)];
  if (minute.number !== number) {
    minute.text = new Date(ms).toISOString().slice(0, -'00.000Z'.length);
    minute.number = number;
  }
  const rest = (ms - number * 60_000) | 0;
  last.ms = ms;
  return (last.text = minute.text + (SECONDS[(rest / 1000) | 0] + MILLISECONDS[rest % 1000]));
}
