import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { call } from './child.js';

const SUITES = ['engine', 'sliding', 'file', 'azurite', 'state', 'stack', 'instance', 'scale'];

const { values, positionals } = parseArgs({ options: { json: { type: 'boolean' } }, allowPositionals: true });
const unknown = positionals.find((suite) => !SUITES.includes(suite));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Name any of ${SUITES.join(', ')}, or none for all.`);
  process.exit(2);
}

function describe({ measure, value, atLeast, atMost, ...details }) {
  const target =
    atLeast !== undefined && atLeast === atMost
      ? `= ${atMost}`
      : atLeast !== undefined
        ? `≥ ${atLeast}`
        : atMost !== undefined
          ? `≤ ${atMost}`
          : '';
  const verdict = target && (value < atLeast || value > atMost ? 'MISSED' : 'met');
  const rest = Object.entries(details).map(([name, each]) => `${name} ${each}`);
  return `${measure.padEnd(68)}${String(value).padStart(8)}  ${target.padEnd(8)}${verdict.padEnd(7)}${rest.join(', ')}`;
}

if (!values.json) console.log(`Node ${process.versions.node}, ${cpus().length} × ${cpus()[0].model}`);
for (const suite of positionals.length > 0 ? positionals : SUITES) {
  const module = new URL(`cases/${suite}.js`, import.meta.url);
  for (const each of (await import(module)).cases) {
    for (const result of await call(module, 'run', each))
      console.log(values.json ? JSON.stringify(result) : describe(result));
  }
}
