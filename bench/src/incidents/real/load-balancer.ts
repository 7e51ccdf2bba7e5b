import { once } from 'node:events';
import { Agent, createServer, type IncomingMessage, request, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

export async function listenOnLoopback(server: Server): Promise<string> {
  server.keepAliveTimeout = 600_000;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const connections = new Agent({ keepAlive: true });

/** With no `body` given, the request's own is passed on. */
export function forward(asked: IncomingMessage, response: ServerResponse, port: number, body?: Buffer): void {
  const { url: path, method, headers } = asked;
  const passed = request({ host: '127.0.0.1', port, path, method, headers, agent: connections }, (answer) =>
    answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers)),
  ).on('error', () => response.destroy());
  if (body === undefined) asked.pipe(passed);
  else passed.end(body);
}

/** One address for a service, whose replicas take turns. */
export class LoadBalancer {
  ports: number[] = [];
  readonly server: Server = createServer((asked, response) =>
    forward(asked, response, this.ports[this.turn++ % this.ports.length] as number),
  );
  private turn = 0;
}
