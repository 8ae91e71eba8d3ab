import { createRequire } from 'node:module';
import { QueryError } from '../ports/errors.js';

let require: NodeJS.Require | undefined;

/** Loads a library when it is first needed. A body is split without waiting, which rules out `import()`. */
export function loadLibrary(name: 'avsc' | 'fzstd' | 'snappyjs'): unknown {
  try {
    return (require ??= createRequire(import.meta.url))(name);
  } catch (error) {
    // That is not the data's fault, so it must not become a dead letter.
    throw new QueryError(`The package ${name} cannot be loaded. Deploy it with the app.`, { cause: error });
  }
}
