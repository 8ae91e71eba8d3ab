import { quote } from './quote.js';

export type DecimalMark = '.' | ',';

const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** With a point for decimals. Thousands come in threes, or in twos before the last three as in India. */
const GROUPED = /^[+-]?[1-9]\d{0,2}(?:([, '’])\d{3}(?:\1\d{3})*|(?:,\d\d)+,\d{3})(?:\.\d+)?$/;

/** The number that a text spells, or else the reason why it spells none. */
export function readNumber(text: string, mark?: DecimalMark): number | string {
  let plain: string | undefined = text;
  if (mark === ',' || !PLAIN.test(text)) {
    const tidied = tidy(text);
    if (tidied === '') return 'is empty. Use .nullable() or .optional() if it may be';
    const [withPoint, withComma] = [plainForm(tidied, '.'), plainForm(tidied, ',')];
    if (!mark && withPoint && withComma && withPoint !== withComma && !PLAIN.test(tidied)) return twoReadings(text);
    plain = mark === '.' ? withPoint : mark === ',' ? withComma : (withPoint ?? withComma);
    if (plain === undefined) {
      return `${quote(text)} is not a number${(withPoint ?? withComma) ? ` with the decimal mark "${mark}"` : ''}`;
    }
  }
  const value = Number(plain);
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER || (Number.isFinite(value) && /e/i.test(plain))) return value;
  const schemas = plain.includes('.') ? 'z.coerce.string()' : 'z.string() or z.bigint()';
  return `${quote(text)} is too large to hold as a number without rounding. Read it with ${schemas}`;
}

/** The decimal mark that a number proves: `,` for 12,5 or 1.234.567, `either` for 1.234, and none for 12. */
export function decimalMarkOf(text: string): DecimalMark | 'either' | undefined {
  if (/^-?\d+\.(?:\d\d?|\d{4,})$/.test(text)) return '.';
  if (!/[.,]/.test(text)) return undefined;
  const tidied = tidy(text);
  const [withPoint, withComma] = [plainForm(tidied, '.'), plainForm(tidied, ',')];
  if (withPoint && withComma) return 'either';
  return withPoint ? '.' : withComma ? ',' : undefined;
}

export function twoReadings(text: string): string {
  return (
    `${quote(text)} may hold a decimal mark or a thousands separator. ` +
    `State the decimal mark with numeric({ decimal: ',' }) or numeric({ decimal: '.' })`
  );
}

/** Undoes typography: full-width digits, the minus sign, no-break spaces, and accountants' (5) and 5-. */
function tidy(text: string): string {
  return text
    .trim()
    .replace(/[\uff0b-\uff19]/g, (char) => char.normalize('NFKC'))
    .replace(/\u2212/g, '-')
    .replace(/[\u00a0\u2009\u202f]/g, ' ')
    .replace(/^\((\d.*)\)$|^(\d.*)-$/, '-$1$2');
}

function plainForm(text: string, mark: DecimalMark): string | undefined {
  const pointed = mark === '.' ? text : text.replace(/[.,]/g, (char) => (char === '.' ? ',' : '.'));
  if (PLAIN.test(pointed)) return pointed;
  return GROUPED.test(pointed) ? pointed.replace(/[, '’]/g, '') : undefined;
}
