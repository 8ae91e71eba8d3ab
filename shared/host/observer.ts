import type { InvocationContext } from '@azure/functions';
import type { Environment } from '../ports/environment.js';
import type { Observer } from '../ports/progress.js';
import { batchLine } from '../status/log-lines.js';
import { measureBatch } from '../status/telemetry.js';
import { stripSecrets } from './secrets.js';
import { logsBatches } from './settings.js';

/** Passes what the engine reports to the metrics, and to whichever log is current. */
export function observerOf(log: () => Pick<InvocationContext, 'log' | 'warn'>, environment: Environment): Observer {
  return {
    progress: (progress) => {
      if (logsBatches(environment)) log().log(batchLine(progress));
      measureBatch(progress);
    },
    warn: (message) => log().warn(stripSecrets(message, environment)),
  };
}
