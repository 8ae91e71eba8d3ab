import { fork } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { provision } from '../../dist/cli/stack/provision.js';
import { SERVICES, startServices } from '../../dist/cli/stack/stack.js';
import { resourcesOf } from '../../dist/shared/host/engines.js';
import { median, perSecond, quantile, round } from '../measure.js';
import { benchQuery, buffers } from '../workload.js';

const KEYS = 1000;
const TIME_LIMIT_MS = 120_000;
const path = (name) => fileURLToPath(new URL(name, import.meta.url));

export const cases = [
  { part: 'drain' },
  { part: 'latency' },
  { part: 'writes', mode: 'update' },
  { part: 'writes', mode: 'complete' },
];
export const run = ({ part, mode }) => ({ drain, latency, writes })[part](mode);

/** New services in this process, with a hub of one partition, and the app under the runner with our host.json. */
async function withStack(work) {
  const stack = await startServices(SERVICES);
  await provision(stack, resourcesOf([benchQuery()]), 1);
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-bench-'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ main: relative(folder, path('../app/contenders.js')) }));
  copyFileSync(path('../../host.json'), join(folder, 'host.json'));
  const reports = [];
  let runner;
  const launch = (settings) => {
    const env = { ...process.env, ...stack.settings, MODE: 'update', ...settings };
    runner = fork(path('../../dist/cli/runner/main.js'), {
      cwd: folder,
      env,
      execArgv: [],
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    runner.on('message', (report) => reports.push(report));
  };
  const reached = async (position) => {
    for (const limitMs = Date.now() + TIME_LIMIT_MS; Date.now() < limitMs; await sleep(20)) {
      const report = reports.find((each) => each.position >= position && each.rowsWritten > 0);
      if (report) return report;
    }
    throw new Error(`The app did not reach event ${position}.`);
  };
  try {
    return await work({ stack, hub: stack.hubs.get('bench'), launch, reports, reached });
  } finally {
    if (runner?.kill('SIGKILL')) await once(runner, 'exit');
    await stack.stop();
    rmSync(folder, { recursive: true });
  }
}

/** From the first invocation until the last event is handled, which for Tidemark is when its row is in Cosmos DB. */
function drainRate(contender, events) {
  return withStack(async ({ hub, launch, reports, reached }) => {
    hub.enqueue(buffers(KEYS, events));
    launch({ CONTENDER: contender });
    const { atMs } = await reached(events);
    return perSecond(events, atMs - reports.find(({ began }) => began).atMs);
  });
}

async function drain() {
  const [receiving, tidemark] = [[], []];
  for (let each = 0; each < 3; each++) {
    receiving.push(await drainRate('receive', 400_000));
    tidemark.push(await drainRate('tidemark', 400_000));
  }
  const eventsPerSecond = median(tidemark);
  const against = (what, rate, atLeast) => ({
    measure: `draining a backlog / ${what}`,
    value: round(eventsPerSecond / rate),
    atLeast,
    eventsPerSecond,
    baselineEventsPerSecond: rate,
  });
  return [
    against('a function that only receives', median(receiving), 0.7),
    against('a function that writes per event', await drainRate('per-event', 2000), 30),
  ];
}

/** Ten events every 10 ms. An event is done when the batch that wrote its row has ended. */
function latency() {
  const [WARM_UP, EVENTS] = [10_000, 40_000];
  return withStack(async ({ hub, launch, reports, reached }) => {
    const bodies = buffers(KEYS, EVENTS);
    launch({ CONTENDER: 'tidemark' });
    hub.enqueue(bodies.slice(0, 1));
    await reached(1);
    const sentMs = [0];
    for (const beganMs = Date.now(); sentMs.length < EVENTS; await sleep(10)) {
      const due = bodies.slice(sentMs.length, Date.now() - beganMs);
      sentMs.push(...due.map(() => Date.now()));
      if (due.length > 0) hub.enqueue(due);
    }
    await reached(EVENTS);
    const written = reports.filter(({ rowsWritten }) => rowsWritten > 0);
    const waits = sentMs.map((ms, event) => written.find(({ position }) => position > event).atMs - ms).slice(WARM_UP);
    return [
      { measure: 'ms from enqueue to row at 1,000 events/s, median', value: median(waits), atMost: 100 },
      { measure: 'the same, 99th percentile', value: quantile(waits, 0.99), atMost: 400 },
    ];
  });
}

/** Counts on the wire. Each trigger touches 100 of the table's 1,000 rows. */
function writes(mode) {
  return withStack(async ({ stack, hub, launch, reached }) => {
    let written = 0;
    const proxy = createServer(async (incoming, reply) => {
      const { method, url, headers } = incoming;
      const body = Buffer.concat(await incoming.toArray());
      written += body.toString().match(/"_tidemark"/g)?.length ?? 0;
      const forward = (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers));
      request({ host: '127.0.0.1', port: stack.ports.cosmos, method, path: url, headers }, forward).end(body);
    });
    await once(proxy.listen(0, '127.0.0.1').unref(), 'listening');
    const CosmosConnection = stack.settings.CosmosConnection.replace(
      `:${stack.ports.cosmos}`,
      `:${proxy.address().port}`,
    );
    launch({ CONTENDER: 'tidemark', MODE: mode, CosmosConnection });

    let touched = 0;
    for (let trigger = 0; trigger < 30; trigger++) {
      const device = (at) => `device-${(trigger * 100 + at) % KEYS}`;
      hub.enqueue(
        Array.from({ length: 100 }, (_, at) =>
          JSON.stringify({ time: 1469498400, device: device(at), temp: at, humidity: 1 }),
        ),
      );
      await reached((touched += 100));
    }
    return [
      {
        measure: `Cosmos DB writes per touched row per trigger, ${mode} mode`,
        value: round(written / touched),
        atLeast: 1,
        atMost: 1,
      },
    ];
  });
}
