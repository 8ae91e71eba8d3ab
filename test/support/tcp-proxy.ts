import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/**
 * What happens to something that a client sends. `drop` closes the connection in its place, `reset` does so rudely,
 * `drop the answer` once the server has acted on it, and `silence` passes nothing on ever again, not even a close.
 */
export type Fate = 'pass' | 'drop' | 'reset' | 'drop the answer' | 'silence';

/** Stands between clients and a server on 127.0.0.1. */
export async function tcpProxy(serverPort: number, fateOf: (sent: Buffer) => Fate) {
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ port: serverPort, host: '127.0.0.1', noDelay: true });
    let fate: Fate = 'pass';
    for (const [socket, other] of [
      [client, server],
      [server, client],
    ]) {
      sockets.add(socket);
      socket.on('error', () => {});
      socket.on('close', () => {
        sockets.delete(socket);
        if (fate !== 'silence') other.end();
      });
    }
    client.on('data', (sent) => {
      if (fate === 'pass') fate = fateOf(sent);
      if (fate === 'drop') client.destroy();
      else if (fate === 'reset') client.resetAndDestroy();
      else if (fate !== 'silence') server.write(sent);
    });
    server.on('data', (answer) => {
      if (fate === 'drop the answer') client.destroy();
      else if (fate === 'pass') client.write(answer);
    });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  return {
    port: (listener.address() as AddressInfo).port,
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(listener.close(), 'close');
    },
  };
}
