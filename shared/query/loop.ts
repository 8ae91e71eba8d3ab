import type { Resource } from '../ports/environment.js';

/** Says so if a query with these resources would read its own rows. `namespaceOf` tells where a connection leads. */
export function loopFault(
  resources: readonly Resource[],
  namespaceOf = (connection: string): string => connection,
): string | undefined {
  const placeOf = (hub: { connection: string; name: string }): string =>
    `${namespaceOf(hub.connection)}/${hub.name.toLowerCase()}`;
  const read = resources.flatMap((each) => (each.kind === 'eventHub' ? placeOf(each) : []));
  const hub = resources.find((each) => each.kind === 'outputHub' && read.includes(placeOf(each)));
  return (
    hub && `it writes to the hub "${hub.name}", which it also reads, so it would count its own rows. Use another hub.`
  );
}
