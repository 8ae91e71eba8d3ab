import type { Engine } from '../engine/engine.js';
import type { ResetPreview } from '../engine/replay/preview.js';
import { QueryError } from '../ports/errors.js';
import { badRequest, bodyOf, checkParameters, parseTime } from './arguments.js';
import type { ApiRequest } from './messages.js';

export async function previewReset(engine: Engine, request: ApiRequest): Promise<ResetPreview> {
  const { parameters } = request;
  checkParameters(request, ['from', 'force']);
  const force = parameters.get('force') ?? 'false';
  if (force !== 'true' && force !== 'false') throw badRequest(`force is ${JSON.stringify(force)}. Use true or false.`);
  return engine.previewReset(startOf(engine, parameters.get('from') ?? undefined), { force: force === 'true' });
}

export async function reset(engine: Engine, request: ApiRequest): Promise<void> {
  const { confirm, from, force = false } = bodyOf(request, ['confirm', 'from', 'force']);
  const { name } = engine.plan;
  if (confirm !== name) {
    throw badRequest(
      `A reset drops the state and computes it again. A GET of this route says what that would do. To go on, send {"confirm":"${name}"}.`,
    );
  }
  if (typeof force !== 'boolean') throw badRequest(`force is ${JSON.stringify(force)}. Use true or false.`);
  const start = startOf(engine, from);
  if (force) return void (await engine.reset(start, { force }));
  // A reset mends a damaged control row before it plans, so one that is refused should not get that far.
  refuseHarm(await engine.previewReset(start));
  await engine.reset(start, { check: refuseHarm });
}

function refuseHarm({ query, needsForce, loses, leftovers }: ResetPreview): void {
  if (!needsForce) return;
  throw new QueryError(
    `Query "${query}" was not reset. ${[...loses, ...leftovers].join(' ')} To accept that, add --force, or "force":true.`,
  );
}

function startOf({ ports }: Engine, from: unknown): 'earliest' | Date {
  if (from === undefined) return 'earliest';
  const start = parseTime(from, 'from');
  if (start.getTime() <= ports.clock.now()) return start;
  throw badRequest(`from is ${start.toISOString()}, which is in the future. Check its zone.`);
}
