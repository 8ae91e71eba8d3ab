import { createReader } from '../../shared/formats/reader.js';
import { startCommand } from '../support/command.js';

/** Each element of a body as its row, or as the reason why it is none. */
export function read(body, options) {
  const reader = createReader(options);
  const bytes = Buffer.from(typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body));
  try {
    return reader.split(bytes).map((element) => verdictOn(reader, element));
  } catch (error) {
    return [`body: ${error.message}`];
  }
}

export function verdictOn(reader, element) {
  try {
    return reader.parse(element);
  } catch (error) {
    return error.message;
  }
}

export const base64 = (value) =>
  Buffer.from(typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value)).toString('base64');

/** The options of each `timestamp({ … })` that a message advises. */
export function adviceIn(message) {
  return [...message.matchAll(/timestamp\((\{.*?\})\)/g)].map(([, options]) => new Function(`return ${options}`)());
}

/** Runs `tidemark run` in a folder. */
export async function runIn(cwd, args, env?) {
  const command = startCommand(['run', ...args], { cwd, env });
  const text = { stdout: '', stderr: '' };
  for (const name in text) command.process[name].on('data', (chunk) => (text[name] += chunk));
  const { code } = await command.ended;
  return { code, ...text };
}
