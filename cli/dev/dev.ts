import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../shared/ports/errors.js';
import { triggerOf } from '../app/core.js';
import { type AppDescription, inspectApp } from '../app/inspect.js';
import { readLocalSettings, type Settings } from '../app/settings.js';
import { CommandError } from '../errors.js';
import { HostOptions } from '../runner/host-options.js';
import { routePrefix } from '../runner/http-trigger.js';
import { matchRoute } from '../runner/route.js';
import { isListening, listen, LOOPBACK, PortError } from '../stack/loopback.js';
import { PORT_NAMES, type PortName, PORTS } from '../stack/ports.js';
import { provision } from '../stack/provision.js';
import { SERVICES, type Stack, startServices } from '../stack/stack.js';
import { findFunc, startApp } from './app-process.js';
import { Demo, DEMO_SETTINGS } from './demo.js';
import { makeDevFolder, writeDevFile } from './dev-file.js';
import { localConnections, remoteAddresses, remoteConnections, resourcesOf } from './needs.js';
import { stopSignal } from './stop-signal.js';

const DEFAULT_SETTINGS = {
  FUNCTIONS_WORKER_RUNTIME: 'node',
  TIDEMARK_TICK_SECONDS: '2',
  TIDEMARK_LOG_BATCHES: 'true',
  // A status line for each query at every tick would bury all else.
  'AzureFunctionsJobHost__logging__logLevel__Function.tidemark_tick': 'Warning',
  'AzureFunctionsJobHost__logging__logLevel__Function.tidemark_tick.User': 'Warning',
};

export interface DevOptions {
  readonly ports: Readonly<Record<PortName, number>>;
  readonly partitions: number;
  readonly func: boolean;
  readonly servicesOnly?: boolean;
  readonly demo?: boolean;
  readonly once?: boolean;
}

interface Run {
  readonly directory: string;
  readonly options: DevOptions;
  readonly stack: Stack;
  /** The user's settings, before any connection is replaced. */
  readonly given: Settings;
  readonly stopped: AbortSignal;
  readonly defer: (cleanUp: () => unknown) => void;
}

/** Runs until it is stopped, the app ends, or `--once` is done. */
export async function dev(directory: string, options: DevOptions): Promise<void> {
  const stopped = stopSignal();
  const cleanUps: (() => unknown)[] = [];
  const defer = (cleanUp: () => unknown): void => void cleanUps.unshift(cleanUp);
  try {
    const given = { ...DEFAULT_SETTINGS, ...readLocalSettings(directory), ...process.env };
    const stack = await startServices(SERVICES, options.ports);
    defer(() => stack.stop());
    await (options.servicesOnly ? runServices : runApp)({ directory, options, stack, given, stopped, defer });
  } catch (error) {
    if (!stopped.aborted) throw error instanceof PortError ? withPortAdvice(error, options) : error;
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
  if (stopped.aborted && options.once) process.exitCode = 130;
}

async function runServices({ directory, options, stack, given, stopped, defer }: Run): Promise<void> {
  const app = await inspectApp(directory, { ...given, ...stack.settings }, stopped).catch((error: unknown) => {
    stopped.throwIfAborted();
    console.warn(`No container or table was created, as the app could not be loaded: ${messageOf(error)}`);
    return { queries: [], functions: [] };
  });
  const resources = resourcesOf(app, given);
  // The app changes while the services run on, so any hub and any consumer group will do.
  stack.hubs.onUnknownHub = (name) => {
    console.log(`Created the hub "${name}".`);
    return stack.hubs.create(name, { partitions: options.partitions });
  };
  for (const resource of resources) {
    if ('consumerGroups' in resource || resource.kind === 'outputHub') stack.hubs.get(resource.name);
  }
  await provision(stack, resources);

  const connections = localConnections(stack, resources);
  defer(writeDevFile(directory, { connections }));
  const remote = remoteConnections(given, Object.keys(connections));
  if (remote.length > 0) console.warn(`Your own settings lead off this machine: ${remote.join(', ')}.`);
  console.log(`These are the connections for local.settings.json:\n${JSON.stringify(connections, null, 2)}`);
  console.log('The services are ready. Ctrl-C stops them.');
  await whenAborted(stopped);
}

async function runApp({ directory, options, stack, given, stopped, defer }: Run): Promise<void> {
  const port = await claimPort(options.ports.app);
  const app = await inspectApp(directory, { ...given, ...stack.settings }, stopped);
  const resources = resourcesOf(app, given);
  await provision(stack, resources, options.partitions);
  const connections = localConnections(stack, resources);
  const settings = { ...given, ...connections };
  const demo = options.demo || options.once ? new Demo(directory, stack, app, settings) : undefined;

  const replaced = remoteConnections(given, Object.keys(connections));
  const named = resources.flatMap((resource) => (resource.kind === 'setting' ? resource.name : []));
  const kept = remoteAddresses(settings, [...Object.keys(readLocalSettings(directory)), ...named]);
  if (replaced.length > 0) console.warn(`Using the local services in place of your ${replaced.join(', ')}.`);
  if (kept.length > 0)
    console.warn(`The app gets these as they are, though they lead off this machine: ${kept.join(', ')}.`);

  const func = options.func ? findFunc() : undefined;
  if (func)
    console.warn('Before Core Tools 4.14, func start answers other machines with no key. --no-func avoids that.');
  makeDevFolder(directory);
  const child = startApp(directory, func, port, demo ? { ...DEMO_SETTINGS, ...settings } : settings);
  defer(() => child.stop());
  const ended = new AbortController();
  void child.ended.then(() => ended.abort());
  const over = AbortSignal.any([stopped, ended.signal]);

  try {
    while (!(await isListening(port))) await sleep(100, undefined, { signal: over });
    const url = `http://${LOOPBACK}:${port}`;
    defer(writeDevFile(directory, { url, connections }));
    console.log(`The app is running at ${url} under ${func ? 'func start' : 'the built-in runner'}.`);
    const path = dashboardPath(app, new HostOptions(directory, settings));
    const dashboard = path && `${url}${path}`;
    if (demo && options.once) return await demo.runOnce(over, dashboard);

    if (dashboard) console.log(`Dashboard: ${dashboard}`);
    console.log(`${demo ? '' : 'Feed it with `tidemark send`. '}Ctrl-C stops everything.`);
    await demo?.run(over, dashboard);
    await whenAborted(over);
  } catch (error) {
    if (!over.aborted) throw error;
  }
  if (!stopped.aborted)
    throw new CommandError(`The app ended with exit code ${await child.ended}. See its output above.`);
}

/** Checks that the app will be able to listen there, and turns 0 into a free port. */
async function claimPort(wanted: number): Promise<number> {
  const probe = await listen(createServer(), wanted);
  await probe.stop();
  return probe.port;
}

function withPortAdvice({ port, problem }: PortError, options: DevOptions): CommandError {
  const { title, flag } = PORTS[PORT_NAMES.find((name) => options.ports[name] === port)!];
  return new CommandError(
    `Port ${port}, for ${title}, ${problem}. Stop what uses it (perhaps another \`tidemark dev\`), or move with ` +
      `${flag} or --free-ports.`,
  );
}

function dashboardPath(app: AppDescription, options: HostOptions): string | undefined {
  const route = 'tidemark/dashboard';
  const isServed = app.functions.some((each) => matchRoute(triggerOf(each, 'httpTrigger')?.route ?? '', route));
  return isServed ? `/${[routePrefix(options), route].filter(Boolean).join('/')}` : undefined;
}

async function whenAborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, 'abort');
}
