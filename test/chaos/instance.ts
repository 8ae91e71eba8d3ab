import { setTimeout as sleep } from 'node:timers/promises';
import { eventHubOptions, type Runner, startRunner } from '../support/runner.js';
import type { Stack } from '../support/stack.js';
import { startProxy } from './proxy.js';

export const APP = new URL('app', import.meta.url);
export const PROXIED = ['hubs', 'blob', 'table', 'cosmos'] as const;
export type Proxied = (typeof PROXIED)[number];

/** Longer than the three seconds after which others take its partitions, so it wakes as a stale owner. */
const PAUSE_MS = 5000;

/** A runner process that reaches each service through a proxy of its own, and the things that can happen to it. */
export async function startInstance(
  stack: Stack,
  flags: string[],
  onWrite: (service: Proxied, request: string) => void,
) {
  const proxies = await Promise.all(
    PROXIED.map((service) => startProxy(stack.ports[service], (request) => onWrite(service, request))),
  );
  const proxyPorts = new Map(PROXIED.map((service, index) => [stack.ports[service], proxies[index].port]));
  const throughProxy = (text: string) =>
    text.replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => `${proxyPorts.get(+port) ?? port}`);
  const settings = {
    ...Object.fromEntries(Object.entries(stack.settings).map(([name, value]) => [name, throughProxy(value)])),
    ...eventHubOptions({ maxEventBatchSize: 500, prefetchCount: 1000, clientRetryOptions__tryTimeout: '00:00:05' }),
    AzureFunctionsJobHost__logging__logLevel__default: 'Warning',
  };

  let runner: Runner = startRunner(APP, settings, flags);
  let earlierOutput = '';
  const checkAlive = () => {
    if (runner.process.exitCode !== null) throw new Error(`A runner ended by itself:\n${runner.output()}`);
  };
  return {
    ready: () => runner.url,
    output: () => earlierOutput + runner.output(),
    checkAlive,
    async kill() {
      await runner.stop('SIGKILL');
      checkAlive();
      earlierOutput += runner.output();
      runner = startRunner(APP, settings, flags);
    },
    async pause() {
      const { process } = runner;
      process.kill('SIGSTOP');
      await sleep(PAUSE_MS);
      process.kill('SIGCONT');
    },
    async cut() {
      for (const proxy of proxies) proxy.cut();
    },
    async stop() {
      await runner.stop();
      await Promise.all(proxies.map((proxy) => proxy.stop()));
    },
  };
}

export type Instance = Awaited<ReturnType<typeof startInstance>>;
