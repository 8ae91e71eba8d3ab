/**
 * The value of JavaScript statements that end in `return`, with these constants in scope. All of Tidemark's generated code
 * is made here. A caller may put a user's name or value into the text only as a number or as JSON.
 */
export function generate<Made>(constants: Readonly<Record<string, unknown>>, statements: string): Made {
  // V8 takes a `const` of the enclosing function for a constant, and a parameter not.
  const declared = Object.keys(constants).map((name, at) => `const ${name}=given[${at}];`);
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- see above
  const make = new Function('given', `"use strict";${declared.join('')}${statements}`) as (given: unknown[]) => Made;
  return make(Object.values(constants));
}

/** Constants by their place in a list, as `k0`, `k1` and so on. */
export function numbered(constants: readonly unknown[]): Record<string, unknown> {
  return Object.fromEntries(constants.map((value, at) => [`k${at}`, value]));
}
