import { inspectApp } from '../app/inspect.js';
import { adviceOn, adviceOnTemplate } from './advice.js';
import { needsOf } from './needs.js';
import { checkNeeds, deployedSettings, PARAMETER_FILE, readParameters, writeNeeds } from './parameter-file.js';

export async function updateParameters(directory: string, { check }: { readonly check: boolean }): Promise<void> {
  const { queries } = await inspectApp(directory, deployedSettings(directory));
  const needs = needsOf(queries);
  if (check) checkNeeds(directory, needs);
  const changed = writeNeeds(directory, needs);
  console.log(`${PARAMETER_FILE} ${changed ? 'now holds' : 'already holds'} the needs of ${needs.queries.join(', ')}.`);
  const notes = [...adviceOn(queries, needs, readParameters(directory)), ...adviceOnTemplate(directory, needs)];
  for (const note of notes) console.warn(`note: ${note}`);
}
