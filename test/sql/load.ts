import * as compiler from '../../shared/sql/compile.js';

/** Stands in for shared/sql/load.cts under Vitest. */
export default () => compiler;
