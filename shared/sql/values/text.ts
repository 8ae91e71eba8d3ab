/** Spark counts text in code points, where JavaScript counts an emoji as two. */
const SURROGATE = /[\ud800-\udfff]/;

const MOST_PADDING = 1_000_000;

export const lengthOf = (text: string): number => (SURROGATE.test(text) ? [...text].length : text.length);

function slice(text: string, from: number, to: number): string {
  return SURROGATE.test(text) ? [...text].slice(from, to).join('') : text.slice(from, to);
}

/** Positions count from 1, or back from the end. */
export function substring(text: string, position: number, length = 2_147_483_647): string {
  const start = position > 0 ? position - 1 : position < 0 ? lengthOf(text) + position : 0;
  return slice(text, Math.max(start, 0), Math.max(start + length, 0));
}

export function positionOf(text: string, part: string): number {
  const at = text.indexOf(part);
  return at < 0 ? 0 : lengthOf(text.slice(0, at)) + 1;
}

export function pad(text: string, length: number, filler: string, side: 'left' | 'right'): string {
  const missing = length - lengthOf(text);
  if (missing <= 0 || filler === '') return substring(text, 1, length);
  if (missing > MOST_PADDING)
    throw new Error(`Text cannot be padded to ${length} characters. Use at most ${MOST_PADDING}.`);
  const padding = slice(filler.repeat(Math.ceil(missing / lengthOf(filler))), 0, missing);
  return side === 'left' ? padding + text : text + padding;
}

export function trim(text: string, characters: string, side: 'left' | 'right' | 'both'): string {
  const points = SURROGATE.test(characters) ? [...text] : text;
  let [from, to] = [0, points.length];
  if (side !== 'right') while (from < to && characters.includes(points[from])) from++;
  if (side !== 'left') while (from < to && characters.includes(points[to - 1])) to--;
  return typeof points === 'string' ? points.slice(from, to) : points.slice(from, to).join('');
}

const BLANKS = String.fromCharCode(...Array(33).keys(), 127);

/** What a cast ignores around text. */
export const trimBlanks = (text: string): string => trim(text, BLANKS, 'both');

export function splitPart(text: string, delimiter: string, number: number): string {
  if (number === 0) throw new Error('split_part() counts from 1, or back from -1, and got 0.');
  const parts = delimiter === '' ? [text] : text.split(delimiter, number > 0 ? number : undefined);
  return parts.at(number > 0 ? number - 1 : number) ?? '';
}
