import { blankOf } from '../../codec/blank.js';
import { generate, numbered } from '../../codec/generate.js';
import type { Row } from '../../query/steps.js';
import { fieldOf } from '../values/boundary.js';
import type { Expr } from './expression.js';

/**
 * Writes one JavaScript function. Its text is made only of fragments from this folder and of numbered names: every
 * name and literal of a query reaches it as a constant, so none can become code.
 */
export class Code {
  private readonly constants: unknown[] = [];
  private readonly names = new Map<unknown, string>();
  private temporaries = 0;

  constant(value: unknown): string {
    // A Map takes -0 for 0.
    const known = value === 0 ? undefined : this.names.get(value);
    if (known) return known;
    this.names.set(value, `k${this.constants.length}`);
    return `k${this.constants.push(value) - 1}`;
  }

  temporary(): string {
    return `t${this.temporaries++}`;
  }

  /** A field of an object that is not null. */
  field(object: string, name: string): string {
    const key = this.constant(name);
    return name in Object.prototype ? `${this.constant(fieldOf)}(${object},${key})` : `(${object}[${key}]??null)`;
  }

  object(fields: readonly (readonly [string, string])[]): string {
    const [object, blank] = [this.temporary(), this.constant(blankOf(fields.map(([name]) => name)))];
    const stores = fields.map(([name, value]) => `${object}[${this.constant(name)}]=${value},`);
    return `(${object}={...${blank}},${stores.join('')}${object})`;
  }

  /** `root` gives the object that a slot's path starts from, and the rest of the path. */
  of(expr: Expr, root: (path: readonly string[]) => [string, readonly string[]]): string {
    switch (expr.kind) {
      case 'literal':
        return expr.value === null ? 'null' : this.constant(expr.value);
      case 'column':
        throw new Error(`The column ${expr.name} was not planned.`);
      case 'slot': {
        const [object, path] = root(expr.path);
        const read = (outer: string, at: number): string => {
          const value = this.temporary();
          if (at < path.length - 1)
            return `((${value}=${this.field(outer, path[at])})===null?null:${read(value, at + 1)})`;
          if (!expr.isCertain) return this.field(outer, path[at]);
          const name = this.constant(path[at]);
          return `((${value}=${outer}[${name}])===undefined?${this.constant(notStored)}(${name}):${value})`;
        };
        return read(object, 0);
      }
      case 'call': {
        const { operation, args } = expr;
        const parts = args.map((arg) => this.of(arg, root));
        if (!operation.isStrict) return `(${operation.write(parts, this)})`;
        const tests: string[] = [];
        const values = parts.map((part, at) => {
          if (args[at].kind === 'literal' && part !== 'null') return part;
          const value = this.temporary();
          tests.push(`(${value}=${part})===null`);
          return value;
        });
        return `(${tests.join('||') || 'false'}?null:${operation.write(values, this)})`;
      }
    }
  }

  build<Built>(parameters: string, result: string): Built {
    const temporaries = Array.from({ length: this.temporaries }, (_, at) => `let t${at};`).join('');
    return generate(numbered(this.constants), `return(${parameters})=>{${temporaries}return ${result}}`);
  }
}

function notStored(name: string): never {
  throw new Error(`This row was stored while the query did not read "${name}". Reset the query to compute it again.`);
}

const inRow = (path: readonly string[]): [string, readonly string[]] => ['row', path];

export function evaluator<Value = unknown>(expr: Expr): (row: Row) => Value {
  const code = new Code();
  return code.build('row', code.of(expr, inRow));
}

/** For slots whose paths start with `left` or `right`. */
export function pairEvaluator<Value = unknown>(expr: Expr): (left: Row, right: Row) => Value {
  const code = new Code();
  return code.build(
    'left,right',
    code.of(expr, ([side, ...path]) => [side === 'left' ? 'left' : 'right', path]),
  );
}

export function projector(fields: Iterable<readonly [string, Expr]>): (row: Row) => Row {
  const code = new Code();
  return code.build('row', code.object(Array.from(fields, ([name, expr]) => [name, code.of(expr, inRow)])));
}
