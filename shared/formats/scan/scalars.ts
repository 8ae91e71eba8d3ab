import { z } from 'zod';
import type { Outline } from '../../ports/outline.js';
import { readEpoch } from '../epoch.js';
import { checksOf, type Form } from '../schema-form.js';
import { composed } from '../text.js';
import { timeReader } from '../timestamp.js';
import { BareTime } from './bare-time.js';
import { choice, has, type SourceCode } from './source-code.js';

/*
 * Each function writes the statements for one kind of value. They pass the value at `at`, and return if they are unsure
 * of it. With `isRead` they leave it in `value`, and otherwise they only check it.
 */

/** What is read of a value. With null it is only checked. */
export type Needs = Outline | null;

type Of<Kind> = Form & { readonly kind: Kind };

/** More values than this are looked up, and not compared one by one. */
const MOST_CHOICES = 32;

const NUMBER = 'at=readNumber(at);if(at<0)return;';
/** V8 keeps a small integer in a row as it is, and would allocate the same number as a double. */
const NUMBER_VALUE = 'value=number[0];if(Object.is(value|0,value))value=value|0;';
const readDate = timeReader({});

export function scalarCode(form: Form, needs: Needs, code: SourceCode): string | undefined {
  const isRead = needs !== null;
  switch (form.kind) {
    case 'text':
      return isChecked(form) ? text(true) + checkedByZod(form, code) : text(isRead);
    case 'number':
      return number(form, isRead, code);
    case 'time':
      return time(form, needs, code);
    case 'boolean':
      return oneOf([true, false], code);
    case 'values':
      return oneOf(form.values, code);
    default:
      return undefined;
  }
}

/** As `scalarCode`. While `filter.leavesTexts`, a plain text is left as its place on the tape, for `madeText`. */
export function textOrPlace(form: Form, filter: string): string | undefined {
  if (form.kind !== 'text' || isChecked(form)) return undefined;
  return text(true, 'oddText', `${filter}.leavesTexts?at+1:plainText`);
}

/** `path` has the names that lead from `row` to the text, as JSON. */
export function madeText(path: readonly string[]): string {
  const field = (dot: string): string => `row${path.map((name) => `${dot}[${name}]`).join('')}`;
  return `{const at=${field('?.')};if(typeof at==="number")${field('')}=plainText(at,endOfPlain(at))}`;
}

/** For a value whose type is not known. */
export function anyScalar(code: SourceCode): string {
  return `if(${has('"')}){${text(true)}}else if(tape[at]<58){${NUMBER}${NUMBER_VALUE}}else{${oneOf([true, false, null], code)}}`;
}

/** Unlike a value, a key keeps its accents as they were sent. */
export function decodedKey(): string {
  return text(true, 'decodedText');
}

function isChecked({ core }: Form): boolean {
  return core._zod.def.type === 'template_literal' || checksOf(core).length > 0;
}

/** Zod's own code is the surest for a length, a pattern or a format, and some formats tidy their text. */
function checkedByZod({ core }: Form, code: SourceCode): string {
  return `value=${code.constant(z.compile(core))}.safeParse(value);if(!value.success)return;value=value.data;`;
}

function text(isRead: boolean, makeOdd = 'oddText', makePlain = 'plainText'): string {
  const made = (how: string): string => (isRead ? `value=${how}(at+1,stop);` : '');
  return `if(!(${has('"')}))return;
    stop=endOfPlain(at+1);
    if(tape[stop]===34){${made(makePlain)}}
    else{stop=endOfOdd(at+1);if(stop<0)return;${made(makeOdd)}}
    at=stop+1;`;
}

function number(form: Of<'number'>, isRead: boolean, code: SourceCode): string {
  const tests = checksOf(form.core).map((check) => numberTest(check as z.core.$ZodChecks['_zod']['def'], code));
  if (tests.includes(undefined)) return NUMBER + NUMBER_VALUE + checkedByZod(form, code);
  const bare = NUMBER + tests.map((test) => `if(!(${test}))return;`).join('') + (isRead ? NUMBER_VALUE : '');
  return form.reader ? `if(${has('"')}){${text(true)}${readBy(form.reader.read, code)}}else{${bare}}` : bare;
}

function numberTest(check: z.core.$ZodChecks['_zod']['def'], code: SourceCode): string | undefined {
  if (check.check === 'number_format' && check.format === 'safeint') return 'Number.isInteger(number[0])';
  if (check.check !== 'greater_than' && check.check !== 'less_than') return undefined;
  return `number[0]${check.check === 'less_than' ? '<' : '>'}${check.inclusive ? '=' : ''}${code.constant(check.value)}`;
}

/** `z.date()` takes only text, which is read as `timestamp()` reads it. */
function time({ core, reader }: Of<'time'>, needs: Needs, code: SourceCode): string | undefined {
  if (checksOf(core).length > 0) return undefined;
  const byReader = readBy(reader?.read ?? readDate, code);
  if (reader?.stated) return `if(${has('"')}){${text(true)}}else{${NUMBER}value=number[0]}${byReader}`;
  const made = (ms: string): string =>
    needs === null ? '' : `value=new ${needs ? code.constant(BareTime) : 'Date'}(${ms});`;
  const epoch = `${NUMBER}value=number[0];${readBy(readEpoch, code)}${made('value')}`;
  return `if(${has('"')}){
      stop=readIsoTime(at,${!reader?.hasZone});
      if(stop>0){at=stop;${made('number[0]')}}else{${text(true)}${byReader}}
    }else{${reader ? epoch : 'return'}}`;
}

/** Such a function gives text only as the reason why there is no value. */
function readBy(read: (input: never) => unknown, code: SourceCode): string {
  return `value=${code.constant(read)}(value);if(typeof value==="string")return;`;
}

/** The values are compared as bytes, so no string is made. */
function oneOf(values: readonly unknown[], code: SourceCode): string {
  if (values.length > MOST_CHOICES && values.every((value) => typeof value === 'string')) {
    return `${text(true)}if(!${code.constant(new Set(values))}.has(value))return;`;
  }
  return choice(
    'choice',
    values.filter(arrivesAsItIs).map((value) => [value, `value=${code.constant(value)};`]),
    'return;',
  );
}

function arrivesAsItIs(value: unknown): boolean {
  if (typeof value === 'string') return composed(value) === value;
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  return value === null || typeof value === 'boolean';
}
