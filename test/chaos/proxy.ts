import { connect, createServer, type Socket } from 'node:net';
import { listen, LOOPBACK } from '../../cli/stack/loopback.js';

const HTTP_WRITE = /^(POST|PUT|PATCH|MERGE) /;

/** Forwards TCP to a local port. It calls `onWrite` once an HTTP write has been carried out, before its reply passes. */
export async function startProxy(targetPort: number, onWrite: (request: string) => void) {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (client) => {
    const target = connect({ port: targetPort, host: LOOPBACK, noDelay: true });
    let write = '';
    client.on('data', (bytes) => {
      if (write || HTTP_WRITE.test(bytes.toString('latin1', 0, 6))) write += bytes.toString('latin1');
    });
    target.on('data', () => {
      if (write) onWrite(write);
      write = '';
    });
    for (const [from, to] of [
      [client, target],
      [target, client],
    ]) {
      sockets.add(from);
      from.pipe(to);
      from.on('error', () => to.destroy());
      from.on('close', () => (sockets.delete(from), to.end()));
    }
  });
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return { ...(await listen(server, 0)), cut };
}
