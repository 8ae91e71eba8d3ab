import { QueryError } from '../../ports/errors.js';
import type { Aggregate } from '../../query/aggregate.js';
import { checkOptions } from '../../query/checks.js';
import { applied, call, type Expr } from '../expressions/expression.js';
import { imported } from '../expressions/nested.js';
import type { SqlFunction } from '../options.js';
import { Cursor } from '../syntax/cursor.js';
import { readType } from '../syntax/literals.js';
import { quoted, Refusal } from '../syntax/refusal.js';
import { OPAQUE, type Type } from '../types/type.js';
import { exporter } from '../values/boundary.js';
import { AGGREGATES, countingRepeats, type Summarise } from './aggregates.js';
import { CHOICE } from './choice.js';
import { COLLECTIONS } from './collections.js';
import { NUMBERS } from './numbers.js';
import { checkCount, type Scalar } from './signature.js';
import { TEXT } from './text.js';
import { TIME } from './time.js';
import { synchronous } from '../../operators/graph/steps.js';

/** The functions that the resolver builds itself, since they add an operator or read their arguments' names. */
const SPECIAL = [
  'window',
  'session_window',
  'calendar_window',
  'window_time',
  'explode',
  'explode_outer',
  'struct',
  'lag',
  'row_number',
  'rank',
];

/** The functions of one query, by their names in lower case. */
export class Catalog {
  readonly scalars = new Map(Object.entries({ ...CHOICE, ...NUMBERS, ...TEXT, ...TIME, ...COLLECTIONS }));
  readonly aggregates = new Map(Object.entries(AGGREGATES));

  constructor(own: Readonly<Record<string, SqlFunction>> = {}) {
    for (const [written, definition] of Object.entries(own)) {
      const name = written.toLowerCase();
      if (this.names().includes(name))
        throw new QueryError(`SQL has a function ${quoted(name)} already. Give yours another name.`);
      const { run, aggregate, returns } = { run: undefined, aggregate: undefined, ...definition };
      if (typeof (run ?? aggregate) !== 'function' || typeof returns !== 'string') {
        throw new QueryError(
          `Define the function ${quoted(written)} as { returns: 'DOUBLE', run } or { returns: 'DOUBLE', aggregate }.`,
        );
      }
      checkOptions(`The function ${quoted(written)}`, Object(definition) as Record<string, unknown>, [
        'returns',
        'run',
        'aggregate',
      ]);
      const type = declaredType(written, returns);
      if (run) this.scalars.set(name, ownScalar(run, type));
      else this.aggregates.set(name, ownAggregate(aggregate, type));
    }
  }

  has(name: string): boolean {
    return this.scalars.has(name) || this.aggregates.has(name) || SPECIAL.includes(name);
  }

  names(): string[] {
    return [...this.scalars.keys(), ...this.aggregates.keys(), ...SPECIAL, 'cast', 'try_cast'];
  }
}

function declaredType(name: string, text: string): Type {
  try {
    const cursor = new Cursor(text);
    const type = readType(cursor);
    return cursor.peek().kind === 'end' ? type : cursor.fail('one type');
  } catch (error) {
    throw error instanceof Refusal
      ? new QueryError(`The function ${quoted(name)} returns ${quoted(text)}. ${error.message}`)
      : error;
  }
}

const exported = (value: Expr): Expr => applied('export', OPAQUE, [value], exporter(value.type));

function ownScalar(run: (...values: never[]) => unknown, type: Type): Scalar {
  return (args, who) => {
    const checked = (...values: never[]): unknown => synchronous(who, run(...values)) ?? null;
    const result = call(
      {
        name: 'own',
        detail: who,
        isStrict: false,
        write: (values, code) => `${code.constant(checked)}(${values.join()})`,
      },
      OPAQUE,
      args.map(exported),
    );
    return imported(result, type);
  };
}

function ownAggregate(bind: (field: string) => Aggregate, type: Type): Summarise {
  return countingRepeats((args, who) => {
    checkCount(who, args, 1);
    const [input] = args;
    const toValue = exporter(input.type);
    // The value is converted at the last moment, so that DISTINCT can still make a key of it.
    const converting = (field: string): Aggregate => {
      const { fold, check, ...rest } = bind(field);
      return {
        ...rest,
        check: (value, place) => check(toValue(value) as never, place),
        fold: { ...fold, add: (columns, slot, value, place) => fold.add(columns, slot, toValue(value), place) },
      };
    };
    return { input, bind: converting, type: OPAQUE, finish: (result) => imported(result, type) };
  });
}
