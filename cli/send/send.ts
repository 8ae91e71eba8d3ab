import { connectionName, EVENT_HUB_CONNECTION } from '../../shared/azure/connection.js';
import { stripSecrets } from '../../shared/host/secrets.js';
import { messageOf } from '../../shared/ports/errors.js';
import { CommandError } from '../errors.js';
import { simulateDevices } from './devices.js';
import { type OutgoingEvent, placeOf } from './event.js';
import { checkInputs, type InputOptions, readEvents, STANDARD_INPUT } from './inputs.js';
import { MAX_KEY_LENGTH, type Routing, Sender } from './sender.js';
import { chooseSettings, openTarget, type Target } from './target.js';

const CONNECT_TIMEOUT_MS = 20_000;
/** Ctrl-C also ends the program that feeds the pipe, and what that wrote last may exist nowhere else. */
const DRAIN_MS = 3000;

export interface SendOptions extends InputOptions, Routing {
  readonly connection?: string;
  /** How many devices. */
  readonly simulate?: number;
  readonly rate?: number;
  readonly count?: number;
}

const events = (count: number): string => `${count.toLocaleString('en')} event${count === 1 ? '' : 's'}`;

export async function send(hub: string, paths: readonly string[], options: SendOptions): Promise<void> {
  checkInputs(paths);
  if (options.partitionKey === '' || (options.partitionKey?.length ?? 0) > MAX_KEY_LENGTH) {
    throw new CommandError(`--partition-key needs 1 to ${MAX_KEY_LENGTH} characters.`);
  }
  const connection = connectionName(options.connection, EVENT_HUB_CONNECTION, 'tidemark send');
  const settings = chooseSettings(process.cwd(), options.connection);
  const explain = (error: unknown): string =>
    stripSecrets(messageOf(error instanceof AggregateError ? error.errors.at(-1) : error), { settings });
  const target = await openTarget(hub, connection, settings)
    .then((opened) => checkTarget(opened, options))
    .catch((error: unknown) => {
      throw new CommandError(explain(error));
    });

  const { interrupted, drained } = watchInterrupts();
  let refused = 0;
  const sender = new Sender(target.producer, options, drained, (event, reason) => {
    refused++;
    showProgress(`${placeOf(event)}: Not sent. ${reason}.\n`);
  });
  const startMs = Date.now();
  const progress = setInterval(
    () => {
      const rate = Math.round((sender.sent * 1000) / (Date.now() - startMs)).toLocaleString('en');
      showProgress(`${events(sender.sent)}, ${rate} a second${process.stderr.isTTY ? '' : '\n'}`);
    },
    process.stderr.isTTY ? 250 : 10_000,
  );

  try {
    for await (const step of outgoing(paths, options, interrupted)) await sender.send(step);
  } catch (error) {
    const rest = sender.pending ? `\nThe events from ${placeOf(sender.pending)} on may not have been sent.` : '';
    throw new CommandError(`${drained.aborted ? 'Stopped before the end of the input.' : explain(error)}${rest}`);
  } finally {
    clearInterval(progress);
    showProgress('');
    console.log(`Sent ${events(sender.sent)} to ${target.title}.`);
    await target.producer.close();
  }
  if (refused > 0) throw new CommandError(`${events(refused)} could not be sent: see above.`);
}

async function checkTarget(target: Target, { partition }: Routing): Promise<Target> {
  const abortSignal = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
  // A batch needs only the right to send, and asking for one opens the link.
  await target.producer.createBatch({ partitionId: partition, abortSignal }).catch((error: unknown) => {
    const reason = abortSignal.aborted ? 'It does not answer. Check the address and the network.' : messageOf(error);
    throw new CommandError(`Cannot send to ${target.title}. ${reason}`);
  });
  return target;
}

function watchInterrupts(): { interrupted: AbortSignal; drained: AbortSignal } {
  const [interrupt, drain] = [new AbortController(), new AbortController()];
  // Not `once`: under npm one Ctrl-C arrives twice.
  for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => interrupt.abort());
  interrupt.signal.onabort = () => setTimeout(() => drain.abort(), DRAIN_MS).unref();
  drain.signal.onabort = () => process.stdin.destroy();
  return { interrupted: interrupt.signal, drained: drain.signal };
}

async function* outgoing(
  paths: readonly string[],
  options: SendOptions,
  interrupted: AbortSignal,
): AsyncGenerator<OutgoingEvent[], void> {
  const { simulate: devices, rate, count = Infinity } = options;
  if (devices) return yield* simulateDevices({ devices, rate: rate ?? devices, count }, interrupted);

  for (const path of paths) {
    for await (const step of readEvents(path, options, (message) => showProgress(`Warning: ${message}\n`))) {
      if (interrupted.aborted && path !== STANDARD_INPUT) throw new Error(`Stopped before ${placeOf(step[0])}.`);
      yield step;
    }
  }
}

function showProgress(text: string): void {
  process.stderr.write(process.stderr.isTTY ? `\r\x1b[K${text}` : text);
}
