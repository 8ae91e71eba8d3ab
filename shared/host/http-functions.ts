import { app, type HttpHandler, type HttpRequest } from '@azure/functions';
import { serveAsset } from '../api/assets.js';
import { ApiError, type ApiRequest, type ApiResponse, refusal } from '../api/messages.js';
import { isFromAnotherSite } from '../api/other-sites.js';
import { change, read } from '../api/routes.js';
import type { Environment } from '../ports/environment.js';
import { messageOf } from '../ports/errors.js';
import type { Monitor } from '../status/monitor.js';
import { stripSecrets } from './secrets.js';

/** One function for each strength of key, since the host checks keys by function. */
export function addHttpFunctions(monitors: () => readonly Monitor[], environment: Environment): void {
  // Its route also fits tidemark_read's. It comes first by name, by registration and by being more specific.
  app.http('tidemark_dashboard', {
    route: 'tidemark/dashboard/{file?}',
    methods: ['GET'],
    authLevel: 'anonymous',
    handler: guarded(environment, ({ params, url }) => serveAsset(params.file, new URL(url).pathname)),
  });
  app.http('tidemark_read', {
    route: 'tidemark/{*path}',
    methods: ['GET'],
    authLevel: 'function',
    handler: guarded(environment, async (request) => read(monitors(), await toApiRequest(request))),
  });
  app.http('tidemark_change', {
    route: 'tidemark/{*path}',
    methods: ['POST'],
    authLevel: 'admin',
    handler: guarded(environment, async (request) => change(monitors(), await toApiRequest(request))),
  });
}

async function toApiRequest(request: HttpRequest): Promise<ApiRequest> {
  const path = (request.params.path ?? '').replace(/\/$/, '');
  return { path, parameters: new URL(request.url).searchParams, body: await request.text() };
}

function guarded(environment: Environment, answer: (request: HttpRequest) => Promise<ApiResponse>): HttpHandler {
  return async (request, context) => {
    // `func start` checks no key, so there nothing else keeps other sites out.
    const headers = { host: new URL(request.url).host, ...Object.fromEntries(request.headers) };
    if (environment.settings.FUNCTIONS_CORETOOLS_ENVIRONMENT && isFromAnotherSite(headers)) {
      return refusal({
        status: 403,
        code: 'other-site',
        message: 'A local app answers only its own pages, at 127.0.0.1.',
      });
    }
    try {
      return await answer(request);
    } catch (error) {
      const message = stripSecrets(messageOf(error), environment);
      if (error instanceof ApiError) return refusal({ status: error.status, code: error.code, message });
      context.error(JSON.stringify(message));
      return refusal({ status: 503, code: 'unavailable', message });
    }
  };
}
