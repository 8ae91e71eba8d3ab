import { HttpRequest } from '@azure/functions';
import { expect, test, vi } from 'vitest';
import { addHttpFunctions } from '../../shared/host/http-functions.js';
import { createRig } from './rig.js';

const handlers = vi.hoisted(() => ({}));
vi.mock('@azure/functions', async (original) => ({
  ...(await original()),
  app: { http: (name, { handler }) => (handlers[name] = handler) },
}));

// The built-in runner turns these away itself. `func start` does not, so its requests are handed straight in.
test.each([
  [{ origin: 'https://site.test', 'sec-fetch-site': 'cross-site' }, 403, 'running'],
  [{ origin: 'http://127.0.0.1:3000', 'sec-fetch-site': 'same-site' }, 403, 'running'],
  [{ host: 'rebound.test:7071', 'sec-fetch-site': 'same-origin' }, 403, 'running'],
  [{ origin: 'http://127.0.0.1:7071', 'sec-fetch-site': 'same-origin' }, 200, 'stopped'],
  [{}, 200, 'stopped'],
])('under func start, a stop with the headers %j gets %i', async (headers, status, state) => {
  const rig = createRig();
  await rig.tick();
  addHttpFunctions(() => [rig.monitor()], { settings: { FUNCTIONS_CORETOOLS_ENVIRONMENT: 'true' } });
  const path = 'queries/per-minute/stop';
  const request = new HttpRequest({
    method: 'POST',
    url: `http://127.0.0.1:7071/api/tidemark/${path}`,
    headers,
    params: { path },
  });
  expect((await handlers.tidemark_change(request, console)).status).toBe(status);
  expect((await rig.status()).state).toBe(state);
});
