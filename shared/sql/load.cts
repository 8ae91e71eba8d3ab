// CommonJS, because only require() loads a module both late and at once. Bundlers follow it too.
// eslint-disable-next-line @typescript-eslint/no-require-imports
export = (): unknown => require('./compile.js');
