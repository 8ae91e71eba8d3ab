import { registeredQueries } from '../../shared/host/registry.js';
import { describeFailure } from '../errors.js';
import type { Inspection } from './inspect.js';
import { loadApp } from './load.js';

process.once('disconnect', () => process.exit(1));

const inspection: Inspection = await loadApp(process.cwd()).then(
  (app) => ({
    queries: registeredQueries().map(({ plan }) => ({ name: plan.name, resources: plan.resources })),
    functions: app.functions.map(({ metadata }) => metadata),
  }),
  (error: unknown) => ({ failure: describeFailure(error) }),
);
process.send!(inspection);
