import { QueryError } from '../ports/errors.js';

export function checkContainerName(name: string, owner: string): void {
  if (typeof name === 'string' && /^(?=.{3,63}$)[a-z0-9]+(?:-[a-z0-9]+)*$/.test(name)) return;
  throw new QueryError(
    `The first argument of ${owner} is a container's name: 3 to 63 lower-case letters and digits, with single hyphens ` +
      'between them.',
  );
}

export function checkHubName(name: string, owner: string): void {
  if (typeof name === 'string' && /^[a-z0-9](?:[\w.-]{0,254}[a-z0-9])?$/i.test(name)) return;
  throw new QueryError(
    `The first argument of ${owner} is the hub's name: letters and digits, with ".", "-" or "_" between them.`,
  );
}

export function checkTableName(name: string, owner: string): void {
  if (typeof name === 'string' && /^[a-z][a-z0-9]{2,62}$/i.test(name)) return;
  throw new QueryError(`The first argument of ${owner} is a table's name: 3 to 63 letters and digits, a letter first.`);
}
