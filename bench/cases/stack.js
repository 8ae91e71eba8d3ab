import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { median, perSecond, quantile, round } from '../measure.js';
import { withStack } from '../with-stack.js';
import { buffers } from '../workload.js';

const KEYS = 1000;

export const cases = [
  { part: 'drain' },
  { part: 'latency' },
  { part: 'writes', mode: 'update' },
  { part: 'writes', mode: 'complete' },
];
export const run = ({ part, mode }) => ({ drain, latency, writes })[part](mode);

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
