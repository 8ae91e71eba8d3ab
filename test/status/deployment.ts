import { startRunner } from '../support/runner.js';
import { provisionApp, startStack } from '../support/stack.js';

const APP = new URL('app/', import.meta.url);
export const KEYS = { read: 'read+key/1==', change: 'master-key' };
const ROUTES = ['tidemark_dashboard', 'tidemark_read', 'tidemark_change'];
const TRIGGERS = ['device-temps', 'alarms'];

const without = (names) => Object.fromEntries(names.map((name) => [`AzureWebJobs.${name}.Disabled`, 'true']));

/** The app as Azure runs it: the routes, the triggers and the timer each in a process of their own, behind keys. */
export async function startDeployment(partitions = 2) {
  const stack = await startStack();
  await provisionApp(stack, APP, partitions);
  const flags = ['--function-key', KEYS.read, '--admin-key', KEYS.change];
  const deployment = {
    stack,
    url: '',
    runners: {},
    /** Replaces every process, with these settings added. */
    async deploy(settings = {}) {
      await deployment.kill();
      const start = (off) =>
        startRunner(APP, { ...stack.settings, TIDEMARK_LOG_BATCHES: 'true', ...settings, ...without(off) }, flags);
      deployment.runners = {
        routes: start([...TRIGGERS, 'tidemark_tick']),
        triggers: start([...ROUTES, 'tidemark_tick']),
        timer: start([...ROUTES, ...TRIGGERS]),
      };
      [deployment.url] = await Promise.all(Object.values(deployment.runners).map((runner) => runner.url));
    },
    kill: () => Promise.all(Object.values(deployment.runners).map((runner) => runner.stop())),
    stop: () => deployment.kill().then(() => stack.stop()),
    send(events, partitionId = '0') {
      const bodies = events.map((each) =>
        typeof each === 'string' || Buffer.isBuffer(each) ? each : JSON.stringify(each),
      );
      stack.hubs.get('telemetry').enqueue(bodies, { partitionId });
    },
    request: (path, { key = KEYS.read, headers, ...init } = {}) =>
      fetch(`${deployment.url}/api/tidemark/${path}`, {
        ...init,
        headers: { ...headers, ...(key && { 'x-functions-key': key }) },
      }),
    get: async (path) => (await deployment.request(path)).json(),
    post: (path, body = {}, key = KEYS.change) =>
      deployment.request(path, { method: 'POST', body: JSON.stringify(body), key }),
  };
  return deployment;
}
